//! Reads and checks what an action says of credentials.

use std::collections::BTreeSet;

use serde_json::Value;

use super::reader::{Reader, member};
use crate::credential::{Issuance, Requirement, expiry_ms};
use crate::finding::Quoted;
use crate::limits::{MAX_CLAIMS, MAX_CREDENTIAL_NAME_BYTES, MAX_REQUIREMENTS};
use crate::pointer::Path;

impl Reader {
    pub(super) fn issuance(&mut self, action: &Value, path: &Path<'_>) -> Option<Issuance> {
        let path = &path.key("credentialIssuanceConfig");
        let config = self.object(member(action, "credentialIssuanceConfig")?, path)?;
        let claims: Vec<_> = self.each(config, "claimMappings", path, Self::claim_mapping);
        self.check_count(claims.len(), MAX_CLAIMS, &path.key("claimMappings"));
        let mut names = BTreeSet::new();
        if let Some((name, _)) = claims.iter().find(|(name, _)| !names.insert(name)) {
            self.errors.add(
                "invalid-field",
                &path.key("claimMappings"),
                format_args!("the claim {} is mapped twice", Quoted(name)),
            );
        }
        let validity = self.text(config, "expiryDuration", path).map(str::trim).filter(|validity| !validity.is_empty());
        if validity
            .is_some_and(|validity| validity.len() > MAX_CREDENTIAL_NAME_BYTES || expiry_ms(0, validity).is_none())
        {
            self.errors.add(
                "invalid-field",
                &path.key("expiryDuration"),
                "must be a positive ISO 8601 duration, such as `P365D`",
            );
        }
        let disclosable = member(config, "disclosable").map(|_| self.texts(config, "disclosable", path));
        let (credential_type, recipient) =
            (self.name(config, "credentialType", path), self.name(config, "recipientParticipantId", path));
        if let Some(id) = recipient.as_ref().filter(|id| !self.directory.participants.contains_key(*id)) {
            let message =
                format_args!("no participant has the id {}: name the one that gets the credential", Quoted(id));
            self.errors.add("unknown-target", &path.key("recipientParticipantId"), message);
        }
        Some(Issuance {
            credential_type: credential_type?,
            recipient: recipient?,
            validity: validity.map(str::to_owned),
            disclosable,
            claims,
        })
    }

    pub(super) fn requirements(&mut self, action: &Value, path: &Path<'_>) -> Vec<Requirement> {
        let requirements: Vec<_> = self.each(action, "credentialRequirements", path, Self::requirement);
        self.check_count(requirements.len(), MAX_REQUIREMENTS, &path.key("credentialRequirements"));
        requirements
    }

    fn requirement(&mut self, entry: &Value, path: &Path<'_>) -> Option<Requirement> {
        let entry = self.object(entry, path)?;
        let accepted_issuers = self.texts(entry, "acceptedIssuers", path);
        self.check_count(accepted_issuers.len(), MAX_CLAIMS, &path.key("acceptedIssuers"));
        if accepted_issuers.is_empty() {
            let message = "a credential from any wallet passes, the sender's own included: list `acceptedIssuers` here, or when an instance starts";
            self.dropped.add("any-issuer", path, message);
        }
        let claims: Vec<_> = self.each(entry, "requiredClaims", path, |reader, claim, path| {
            let claim = reader.object(claim, path)?;
            Some((reader.name(claim, "claimName", path)?, member(claim, "expectedValue").cloned()))
        });
        self.check_count(claims.len(), MAX_CLAIMS, &path.key("requiredClaims"));
        Some(Requirement { credential_type: self.name(entry, "type", path)?, accepted_issuers, claims })
    }

    fn claim_mapping(&mut self, entry: &Value, path: &Path<'_>) -> Option<(String, String)> {
        let entry = self.object(entry, path)?;
        let source = self
            .required(entry, "sourceField", path)
            .and_then(|source| self.data_pointer(source, &path.key("sourceField")));
        self.name(entry, "claimName", path).zip(source)
    }

    fn name(&mut self, object: &Value, key: &str, path: &Path<'_>) -> Option<String> {
        let name = self.required(object, key, path).and_then(|name| self.as_text(name, &path.key(key)))?;
        let is_fit = (1..=MAX_CREDENTIAL_NAME_BYTES).contains(&name.len());
        self.expect(is_fit.then(|| name.to_owned()), "a name of 1 to 256 bytes", &path.key(key))
    }

    fn texts(&mut self, object: &Value, key: &str, path: &Path<'_>) -> Vec<String> {
        self.each(object, key, path, |reader, text, path| reader.as_text(text, path).map(str::to_owned))
    }

    fn check_count(&mut self, count: usize, limit: usize, path: &Path<'_>) {
        if count > limit {
            self.errors.add("limit", path, format_args!("the list is limited to {limit} items"));
        }
    }
}
