//! Mail: every letter goes out as text and HTML, through the outbox and SMTP.

mod letter;

use std::time::Duration;

use lettre::message::header::{HeaderName, HeaderValue};
use lettre::message::{Mailbox, MultiPart};
use lettre::transport::smtp::authentication::Credentials;
use lettre::transport::smtp::client::{Certificate, Tls, TlsParameters};
use lettre::{AsyncSmtpTransport, AsyncTransport, Message, Tokio1Executor};
use minijinja::value::Serde;
use minijinja::{Environment, context};
use serde::{Deserialize, Serialize};

pub(crate) use self::letter::Letter;
use crate::error::Result;
use crate::outbox::{Cargo, Delivery};
use crate::table::Batch;
use crate::tenant::Service;
use crate::{MailSecurity, MailSettings, Organization, RecordId, TenantError};

const TIMEOUT: Duration = Duration::from_secs(30);

/// The way out, if the operator has set one up.
pub(crate) struct Post(Option<Office>);

struct Office {
    transport: AsyncSmtpTransport<Tokio1Executor>,
    from: Mailbox,
    reply_to: Mailbox,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Mail {
    to: String,
    subject: String,
    text: String,
    html: String,
}

impl Post {
    pub(crate) fn new(settings: Option<&MailSettings>) -> Result<Self> {
        settings.map(Office::new).transpose().map(Self)
    }

    pub(crate) fn is_set_up(&self) -> bool {
        self.0.is_some()
    }

    pub(crate) fn contact(&self) -> Option<String> {
        self.0.as_ref().map(|office| format!("mailto:{}", office.reply_to.email))
    }

    pub(crate) async fn deliver(&self, id: RecordId, mail: &Mail) -> Delivery {
        let Some(office) = &self.0 else { return Delivery::Later("no SMTP server is set".to_owned()) };
        let message = match office.compose(id, mail) {
            Ok(message) => message,
            Err(error) => return Delivery::Never(error.to_string()),
        };
        match tokio::time::timeout(TIMEOUT, office.transport.send(message)).await {
            Ok(Ok(_)) => Delivery::Done,
            // There is no such mailbox. Any other refusal, such as of the node's password or its sender, can be mended.
            Ok(Err(error)) if error.is_permanent() && error.to_string().contains("5.1.1 ") => {
                Delivery::Never(error.to_string())
            }
            Ok(Err(error)) => Delivery::Later(error.to_string()),
            Err(_) => Delivery::Later(format!("the SMTP server took over {} s", TIMEOUT.as_secs())),
        }
    }
}

impl Office {
    fn new(settings: &MailSettings) -> Result<Self> {
        let tls = || {
            let authority = settings.authority.as_deref().map(Certificate::from_pem).transpose()?;
            authority
                .into_iter()
                .fold(TlsParameters::builder(settings.host.clone()), |tls, root| tls.add_root_certificate(root))
                .build()
        };
        let (tls, port) = match settings.security {
            MailSecurity::StartTls => (tls().map(Tls::Required), 587),
            MailSecurity::Tls => (tls().map(Tls::Wrapper), 465),
            MailSecurity::None => (Ok(Tls::None), 25),
        };
        let mut transport = AsyncSmtpTransport::<Tokio1Executor>::builder_dangerous(&settings.host)
            .port(settings.port.unwrap_or(port))
            .tls(tls.map_err(TenantError::fault("set up TLS for mail"))?);
        if let Some((user, password)) = settings.login.clone() {
            transport = transport.credentials(Credentials::new(user, password));
        }
        let from: Mailbox = settings.from.parse().map_err(TenantError::fault("read mail.from"))?;
        let reply_to = settings
            .reply_to
            .as_deref()
            .map(str::parse)
            .transpose()
            .map_err(TenantError::fault("read mail.reply_to"))?;
        Ok(Self { transport: transport.build(), reply_to: reply_to.unwrap_or_else(|| from.clone()), from })
    }

    fn compose(&self, id: RecordId, mail: &Mail) -> Result<Message, Box<dyn std::error::Error + Send + Sync>> {
        let message = Message::builder()
            .from(self.from.clone())
            .reply_to(self.reply_to.clone())
            .to(Mailbox::new(None, mail.to.parse()?))
            .subject(&mail.subject)
            .message_id(Some(format!("<{id}@{}>", self.from.email.domain())))
            .raw_header(HeaderValue::new(
                HeaderName::new_from_ascii_str("Auto-Submitted"),
                "auto-generated".to_owned(),
            ));
        Ok(message.multipart(MultiPart::alternative_plain_html(mail.text.clone(), mail.html.clone()))?)
    }
}

impl Service {
    /// Queues a letter, in an organisation's look or the node's. Without an SMTP server it does nothing.
    pub(crate) fn send(&self, batch: &mut Batch, to: &str, look: Option<&Organization>, letter: Letter) -> Result<()> {
        let Some(office) = &self.post.0 else { return Ok(()) };
        let sender =
            look.map(|organization| organization.name.as_str()).or(office.from.name.as_deref()).unwrap_or("docketd");
        let values = context! {
            sender,
            reply_to => office.reply_to.email.to_string(),
            branding => Serde(look.map(|organization| organization.branding.clone()).unwrap_or_default()),
            letter => Serde(&letter),
        };
        // The name's ending decides whether values are escaped.
        let render = |name, source| {
            Environment::new()
                .render_named_str(name, source, values.clone())
                .map_err(TenantError::fault("write a mail"))
        };
        let (text, html) = (
            render("frame.txt", include_str!("mail/frame.txt"))?,
            render("frame.html", include_str!("mail/frame.html"))?,
        );
        Cargo::Mail(Mail { to: to.to_owned(), subject: letter.subject, text, html }).queue(batch)
    }
}
