//! One request for a page: its cookies, its guard against forgery, and the way in which it is answered.

use std::net::IpAddr;
use std::sync::LazyLock;

use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use axum::response::{Html, IntoResponse, Redirect, Response};
use docketd_tenant::{Admission, Caller, Organization, Tenant, TenantError};
use minijinja::Environment;
use minijinja::value::Serde;
use serde_json::{Value, json};
use url::form_urlencoded;

use crate::access::Client;
use crate::extract::{Fields, host_of};
use crate::problem::Problem;
use crate::router::Api;

const BROWSER_COOKIE: &str = "docketd_browser";
const SESSION_COOKIE: &str = "docketd_session";

static TEMPLATES: LazyLock<Result<Environment<'static>, minijinja::Error>> = LazyLock::new(|| {
    let mut all = Environment::new();
    macro_rules! add {
        ($($name:literal),*) => { $(all.add_template($name, include_str!($name))?;)* };
    }
    add!(
        "frame.html",
        "parts.html",
        "account.html",
        "invitation.html",
        "login.html",
        "message.html",
        "reset.html",
        "second-factor.html",
        "signup.html"
    );
    Ok(all)
});

/// A GET with its query, or a POST whose form came from one of these pages.
pub(super) struct Visit {
    pub(super) tenant: Tenant,
    pub(super) client: IpAddr,
    pub(super) fields: Fields,
    pub(super) host: String,
    /// The secret in this browser's cookie, which every form repeats.
    pub(super) browser: String,
    /// False where the browser does not send its cookie, which must then not be replaced.
    can_set_browser: bool,
    pub(super) caller: Option<Caller>,
    /// Whose look the page has.
    pub(super) organization: Option<Organization>,
    pub(super) return_url: Option<String>,
}

impl FromRequest<Api> for Visit {
    type Rejection = Response;

    async fn from_request(request: Request, api: &Api) -> Result<Self, Response> {
        let (mut head, body) = request.into_parts();
        let Client(client) = Client::from_request_parts(&mut head, &()).await.map_err(IntoResponse::into_response)?;
        let (is_post, tenant) = (head.method == Method::POST, api.tenant.clone());
        let known = cookie(&head.headers, BROWSER_COOKIE)
            .filter(|secret| secret.len() == 64 && secret.bytes().all(|byte| byte.is_ascii_hexdigit()));
        // A sibling host can set the cookie, but cannot make the browser say that the form is this origin's.
        let is_from_here = head.headers.get("sec-fetch-site").is_none_or(|site| site == "same-origin");
        let mut visit = Self {
            client,
            fields: Fields::in_query(&head.uri),
            host: host_of(&head.headers).to_owned(),
            browser: known.map_or_else(|| hex::encode(rand::random::<[u8; 32]>()), str::to_owned),
            caller: cookie(&head.headers, SESSION_COOKIE)
                .and_then(|token| tenant.authenticate(token).ok())
                .filter(|caller| caller.require_session().is_ok())
                .map(|caller| caller.at(client)),
            can_set_browser: !is_post && head.uri.path().starts_with("/auth/"),
            organization: None,
            return_url: None,
            tenant,
        };
        if is_post {
            visit.fields = Fields::from_request(Request::from_parts(head, body), &())
                .await
                .map_err(|problem| visit.failure(problem))?;
            if !is_from_here || visit.fields.text("csrf") != visit.browser {
                return Err(visit.failure(Problem::new(
                    StatusCode::FORBIDDEN,
                    "forged-form",
                    "this form has expired, or came from another site; open it again",
                )));
            }
            visit.tenant.admit_stranger(client).map_err(|error| visit.failure(error))?;
        }
        let organization = visit.fields.get("org").map(|subdomain| visit.tenant.organization_at(subdomain)).transpose();
        visit.organization = organization.map_err(|error| visit.failure(error))?;
        let return_url = visit.fields.get("returnUrl").map(|url| visit.tenant.check_return_url(url)).transpose();
        visit.return_url = return_url.map_err(|_| {
            visit.failure(Problem::invalid_field("/returnUrl", "this link would lead to another site after signing in"))
        })?;
        Ok(visit)
    }
}

impl Visit {
    pub(super) fn subdomain(&self) -> Option<&str> {
        self.organization.as_ref().map(|organization| organization.subdomain.as_str())
    }

    /// A page's address that keeps the organisation, and the place to return to.
    pub(super) fn link(&self, path: &str) -> String {
        with_query(path, [("org", self.subdomain()), ("returnUrl", self.return_url.as_deref())])
    }

    pub(super) fn page(&self, template: &str, values: Value) -> Response {
        self.render(StatusCode::OK, template, values, None)
    }

    pub(super) fn message(&self, title: &str, text: &str) -> Response {
        self.page("message.html", json!({ "title": title, "text": text }))
    }

    /// A form once more, with what was wrong.
    pub(super) fn again(&self, template: &str, values: Value, problem: impl Into<Problem>) -> Response {
        let (status, detail) = problem.into().for_people();
        self.render(status, template, values, Some(detail))
    }

    pub(super) fn failure(&self, problem: impl Into<Problem>) -> Response {
        self.again("message.html", json!({ "title": "That did not work" }), problem)
    }

    pub(super) fn or_failure(&self, page: Result<Response, TenantError>) -> Response {
        page.unwrap_or_else(|error| self.failure(error))
    }

    /// Asks for the second factor, or else keeps the session and goes to a page.
    pub(super) fn admit(&self, admission: Admission, next: &str) -> Response {
        match admission {
            Admission::Challenged(challenge) => self.page("second-factor.html", json!(challenge)),
            Admission::Granted(tokens) => {
                self.with_session(Redirect::to(&self.link(next)).into_response(), Some(&tokens.access_token))
            }
        }
    }

    pub(super) fn with_session(&self, response: Response, token: Option<&str>) -> Response {
        self.with_cookie(response, SESSION_COOKIE, token)
    }

    fn with_browser(&self, response: Response) -> Response {
        if self.can_set_browser { self.with_cookie(response, BROWSER_COOKIE, Some(&self.browser)) } else { response }
    }

    fn with_cookie(&self, mut response: Response, name: &str, value: Option<&str>) -> Response {
        let secure = if self.tenant.settings().public_url.scheme() == "https" { "; Secure" } else { "" };
        let (value, end) = value.map_or(("", "; Max-Age=0"), |value| (value, ""));
        if let Ok(cookie) = format!("{name}={value}; Path=/auth; HttpOnly; SameSite=Lax{secure}{end}").try_into() {
            response.headers_mut().append(header::SET_COOKIE, cookie);
        }
        response.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
        response
    }

    fn render(&self, status: StatusCode, template: &str, values: Value, problem: Option<String>) -> Response {
        let nonce = hex::encode(rand::random::<[u8; 16]>());
        let links = ["login", "signup", "reset-password", "continue", "account", "logout"]
            .map(|page| (page, self.link(&format!("/auth/{page}"))));
        let context = json!({
            "page": values, "problem": problem, "nonce": nonce, "csrf": self.browser, "organization": self.organization,
            "returnUrl": self.return_url, "links": Value::from_iter(links),
        });
        let rendered = TEMPLATES.as_ref().map_err(|error| Problem::internal(error)).and_then(|all| {
            all.get_template(template)
                .and_then(|template| template.render(Serde(&context)))
                .map_err(|error| Problem::internal(&error))
        });
        let policy = format!(
            "default-src 'none'; script-src 'self'; style-src 'self' 'nonce-{nonce}'; img-src https: data:; connect-src 'self'; base-uri 'none'; frame-ancestors 'none'"
        );
        // A link's secret is in the URL, and must not reach whoever serves the logo.
        let headers = [
            (header::CONTENT_SECURITY_POLICY, policy.as_str()),
            (header::REFERRER_POLICY, "no-referrer"),
            (header::CACHE_CONTROL, "no-store"),
            (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        ];
        self.with_browser(rendered.map(|text| (status, headers, Html(text))).into_response())
    }
}

pub(super) fn with_query<'a>(path: &str, fields: impl IntoIterator<Item = (&'a str, Option<&'a str>)>) -> String {
    let given = fields.into_iter().filter_map(|(name, value)| Some((name, value?)));
    match form_urlencoded::Serializer::new(String::new()).extend_pairs(given).finish() {
        query if query.is_empty() => path.to_owned(),
        query => format!("{path}?{query}"),
    }
}

fn cookie<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    let mut pairs = headers.get_all(header::COOKIE).iter().flat_map(|line| line.as_bytes().split(|byte| *byte == b';'));
    // Another application's cookie may hold any bytes.
    pairs.find_map(|pair| str::from_utf8(pair).ok()?.trim().strip_prefix(name)?.strip_prefix('='))
}
