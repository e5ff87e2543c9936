//! The readers' endorsements that a node has heard.

use std::collections::BTreeMap;

use docketd_ledger::{DecodeError, Endorsed, Endorsements, NodeId, Outcome, Signature, TransactionId, wire};

/// What one reader's endorsements may take. Past that its oldest go, and come again if they are still needed.
const SHARE_BYTES: usize = 16 * 1024 * 1024;

/// One reader's signed word.
#[derive(Clone, Debug)]
pub(crate) struct Endorsement {
    pub(crate) endorsed: Endorsed,
    pub(crate) reader: NodeId,
    pub(crate) signature: Signature,
}

/// Endorsements whose signatures hold. One may arrive before its transaction, or before the docket that it builds on.
#[derive(Default)]
pub(crate) struct Book {
    /// By transaction, then by its instance's previous transaction and the reader, with when each arrived.
    heard: BTreeMap<TransactionId, Heard>,
    shares: BTreeMap<NodeId, Share>,
    arrivals: u64,
}

type Heard = BTreeMap<(TransactionId, NodeId), (u64, Endorsement)>;

#[derive(Default)]
struct Share {
    by_age: BTreeMap<u64, (TransactionId, TransactionId)>,
    bytes: usize,
}

impl Endorsement {
    pub(crate) fn size_bytes(&self) -> usize {
        let Outcome::Advanced { position, views, .. } = &self.endorsed.outcome else { return 512 };
        1024 + position.open.len() * 40 + position.waiting.len() * 8 + views.len() * 64
    }

    pub(crate) fn from_wire(endorsement: wire::Endorsement) -> Result<Self, DecodeError> {
        let signer = endorsement.signer.ok_or(DecodeError::Field("signer"))?;
        Ok(Self {
            endorsed: Endorsed {
                transaction: TransactionId::from_field("transaction", &endorsement.transaction)?,
                previous: TransactionId::from_field("previous", &endorsement.previous)?,
                outcome: Outcome::decode(endorsement.outcome)?,
                work: endorsement.work,
            },
            reader: NodeId::from_field("signer", &signer.node)?,
            signature: Signature::from_field(&signer.signature)?,
        })
    }

    pub(crate) fn to_wire(&self) -> wire::Endorsement {
        wire::Endorsement {
            transaction: self.endorsed.transaction.to_field(),
            previous: self.endorsed.previous.to_field(),
            outcome: self.endorsed.outcome.encode(),
            work: self.endorsed.work,
            signer: Some(wire::Signer { node: self.reader.to_field(), signature: self.signature.to_field() }),
        }
    }
}

impl Book {
    /// Keeps a reader's first word on a transaction in one state. With `is_preferred`, its latest instead.
    pub(crate) fn insert(&mut self, endorsement: Endorsement, is_preferred: bool) {
        let (Endorsed { transaction, previous, .. }, reader) = (endorsement.endorsed.clone(), endorsement.reader);
        if self.has(&transaction, &previous, &reader) && !is_preferred {
            return;
        }
        self.remove(&transaction, (previous, reader));
        self.arrivals += 1;
        let share = self.shares.entry(reader).or_default();
        share.bytes += endorsement.size_bytes();
        share.by_age.insert(self.arrivals, (transaction, previous));
        self.heard.entry(transaction).or_default().insert((previous, reader), (self.arrivals, endorsement));
        while let Some(share) = self.shares.get(&reader).filter(|share| share.bytes > SHARE_BYTES)
            && let Some((transaction, previous)) = share.by_age.values().next().copied()
        {
            self.remove(&transaction, (previous, reader));
        }
    }

    pub(crate) fn has(&self, transaction: &TransactionId, previous: &TransactionId, reader: &NodeId) -> bool {
        self.heard.get(transaction).is_some_and(|heard| heard.contains_key(&(*previous, *reader)))
    }

    /// What was said of a transaction in one state, in ascending order of reader.
    pub(crate) fn on(
        &self,
        transaction: &TransactionId,
        previous: TransactionId,
    ) -> impl Iterator<Item = &Endorsement> {
        let readers = (previous, NodeId::from_bytes([0; 32]))..=(previous, NodeId::from_bytes([u8::MAX; 32]));
        self.heard
            .get(transaction)
            .into_iter()
            .flat_map(move |heard| heard.range(readers.clone()))
            .map(|(_, (_, said))| said)
    }

    /// Each outcome that `needed` of `readers` agree on.
    pub(crate) fn agreed(
        &self,
        transaction: &TransactionId,
        previous: TransactionId,
        readers: &[NodeId],
        needed: usize,
    ) -> Vec<(Outcome, Endorsements)> {
        let mut groups: Vec<(&Endorsed, Vec<_>)> = Vec::new();
        for said in self.on(transaction, previous).filter(|said| readers.contains(&said.reader)) {
            match groups.iter_mut().find(|(endorsed, _)| **endorsed == said.endorsed) {
                Some((_, signers)) if signers.len() == needed => {}
                Some((_, signers)) => signers.push((said.reader, said.signature)),
                None => groups.push((&said.endorsed, vec![(said.reader, said.signature)])),
            }
        }
        let agreed = groups.into_iter().filter(|(_, signers)| signers.len() == needed);
        agreed
            .map(|(endorsed, signers)| (endorsed.outcome.clone(), Endorsements { work: endorsed.work, signers }))
            .collect()
    }

    pub(crate) fn forget(&mut self, transaction: &TransactionId) {
        let keys: Vec<_> = self.heard.get(transaction).into_iter().flat_map(BTreeMap::keys).copied().collect();
        keys.into_iter().for_each(|key| self.remove(transaction, key));
    }

    fn remove(&mut self, transaction: &TransactionId, key: (TransactionId, NodeId)) {
        let Some(heard) = self.heard.get_mut(transaction) else { return };
        if let Some((arrival, endorsement)) = heard.remove(&key)
            && let Some(share) = self.shares.get_mut(&endorsement.reader)
        {
            share.bytes -= endorsement.size_bytes();
            share.by_age.remove(&arrival);
        }
        if heard.is_empty() {
            self.heard.remove(transaction);
        }
    }
}
