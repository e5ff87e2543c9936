//! Publishing and listing the names that wallets give themselves in a register.

use docketd_api::NodeError;
use docketd_api::model::{Introduction, Page, PageRequest, Participant, Terms, WalletChoice};
use docketd_ledger::{self as ledger, Address, DecodeError, Kind, RegisterId};
use docketd_tenant::Caller;
use sha2::Sha256;

use super::repeats::{Fingerprint, feed};
use super::submitting::Signed;
use super::{Reply, Service, internal};

struct Introducing {
    register: RegisterId,
    wallet: Address,
    participant: ledger::Participant,
}

impl Service {
    pub(super) async fn publish_participant(
        &self,
        caller: &Caller,
        register: RegisterId,
        given: Participant,
        terms: Terms,
    ) -> Reply<Introduction> {
        let (wallet, participant) = (given.wallet, check(&given)?);
        let request = Introducing { register, wallet, participant: participant.clone() };
        let awaited = self.submit_once(caller, request, terms, Self::sign_introduction).await?;
        self.blocking(caller, move |_, _| {
            let ended = awaited.end()?;
            Ok(Introduction {
                transaction_id: ended.transaction.id(),
                status: ended.status(),
                docket_number: ended.docket_number(),
                participant: describe(wallet, participant),
            })
        })
        .await
    }

    fn sign_introduction(&self, caller: &Caller, request: &Introducing) -> Reply<Signed> {
        let register = self.owned(caller, &request.register)?;
        let key = self.held_key(caller, &request.wallet, "/wallet")?;
        Signed::new(register, &key, Kind::Introduce, &request.participant.encode())
    }

    pub(super) fn list_participants(
        &self,
        caller: &Caller,
        register: RegisterId,
        words: &[String],
        page: PageRequest,
    ) -> Reply<Page<Participant>> {
        let register = self.owned(caller, &register)?;
        let words: Vec<_> = words.iter().map(|word| word.to_lowercase()).collect();
        let is_wanted = |(wallet, participant): &(Address, ledger::Participant)| {
            let text = format!("{} {}", participant.name, participant.organisation).to_lowercase();
            // Short words occur in addresses by chance, so only the start of one counts.
            let starts_address =
                |word: &str| WalletChoice::is_like_an_address(word) && wallet.to_string().starts_with(word);
            words.iter().all(|word| text.contains(word) || starts_address(word))
        };
        let rows = register.store.participants().map_err(internal)?.filter(|row| row.as_ref().map_or(true, is_wanted));
        page.cut(rows.map(|row| row.map(|(wallet, participant)| describe(wallet, participant)))).map_err(internal)
    }

    pub(super) fn read_participant(
        &self,
        caller: &Caller,
        register: RegisterId,
        wallet: Address,
    ) -> Reply<Participant> {
        let participant = self.owned(caller, &register)?.store.participant(&wallet).map_err(internal)?;
        Ok(describe(wallet, participant.ok_or(NodeError::NotFound("participant"))?))
    }
}

impl Fingerprint for Introducing {
    fn feed(&self, hash: &mut Sha256) {
        feed(hash, &[b"introduce", self.register.as_bytes(), self.wallet.as_bytes(), &self.participant.encode()]);
    }
}

/// Trims a participant, and holds it to the rules by which validators read it.
fn check(given: &Participant) -> Reply<ledger::Participant> {
    let invalid = |path: &str, message: &str| NodeError::Invalid {
        code: "invalid-participant",
        path: path.to_owned(),
        message: message.to_owned(),
    };
    if WalletChoice::is_like_an_address(&given.name) {
        return Err(invalid("/name", "a name cannot start with dkt1, as a start would read it as an address"));
    }
    let organisation = given.organisation.as_deref().unwrap_or_default().trim().to_owned();
    let participant = ledger::Participant { name: given.name.trim().to_owned(), organisation };
    ledger::Participant::decode(participant.encode()).map_err(|error| match error {
        DecodeError::Field("organisation") => {
            invalid("/organisation", "an organisation is one line of up to 200 characters")
        }
        _ => invalid("/name", "a name is one line of 1 to 200 characters"),
    })
}

fn describe(wallet: Address, ledger::Participant { name, organisation }: ledger::Participant) -> Participant {
    Participant { wallet, name, organisation: Some(organisation).filter(|text| !text.is_empty()) }
}
