//! Rules that give a role for what an organisation's provider says about a user.

use regex::bytes::{Regex, RegexBuilder};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::ToSchema;

use crate::error::Result;
use crate::table::{Rows, Table};
use crate::{Caller, OrganizationId, Role, Tenant, field};

/// By organisation, in the order in which they are tried.
const RULES: Table<Vec<ClaimRule>> = Table::new("claim rules");
const MAX_RULES: usize = 100;
/// So that one sign-in has a bounded cost.
const MAX_PATTERNS: usize = 20;
const MAX_CLAIM_BYTES: usize = 16 << 10;

/// Gives a role to those with a certain claim. The first rule that matches decides.
#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ClaimRule {
    /// Its name, or names with dots between them for a claim inside another. A list matches if any item does.
    claim: String,
    match_type: MatchType,
    /// Letter case counts. A pattern must match the whole value.
    match_value: String,
    /// Not SystemAdmin.
    role: Role,
    /// Lower numbers are tried first.
    #[serde(default)]
    priority: i32,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum MatchType {
    #[serde(alias = "Equals")]
    Equals,
    #[serde(alias = "Contains")]
    Contains,
    #[serde(alias = "Regex")]
    Regex,
}

/// What the rules make of some claims.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ClaimTrial {
    /// Member, if no rule matches.
    pub(super) role: Role,
    matched_rule: Option<ClaimRule>,
}

impl ClaimRule {
    pub(super) fn of(rows: &impl Rows, organization: OrganizationId) -> Result<Vec<Self>> {
        Ok(RULES.get(rows, &[organization.as_bytes()])?.unwrap_or_default())
    }

    fn pattern(&self) -> Option<Regex> {
        let compile = |text: &str| RegexBuilder::new(text).unicode(false).size_limit(32 << 10).build().ok();
        // Alone first: `a)|(b` would otherwise escape the anchors.
        compile(&self.match_value).and_then(|_| compile(&format!("^(?:{})$", self.match_value)))
    }

    fn matches(&self, claims: &Map<String, Value>) -> bool {
        let nested = || {
            self.claim
                .split_once('.')
                .and_then(|(first, rest)| rest.split('.').try_fold(claims.get(first)?, |outer, name| outer.get(name)))
        };
        let Some(claim) = claims.get(&self.claim).or_else(nested) else { return false };
        let pattern = (self.match_type == MatchType::Regex).then(|| self.pattern()).flatten();
        let values = claim.as_array().map_or(std::slice::from_ref(claim), Vec::as_slice).iter();
        let values = values.filter(|value| value.is_string() || value.is_number() || value.is_boolean());
        let values = values.map(|value| value.as_str().map_or_else(|| value.to_string(), str::to_owned));
        let mut bytes = 0;
        let fits = |value: &String| {
            bytes += value.len() + 1;
            bytes <= MAX_CLAIM_BYTES
        };
        values.take_while(fits).any(|value| match self.match_type {
            MatchType::Equals => value == self.match_value,
            MatchType::Contains => value.contains(&self.match_value),
            MatchType::Regex => pattern.as_ref().is_some_and(|pattern| pattern.is_match(value.as_bytes())),
        })
    }
}

impl ClaimTrial {
    pub(super) fn of(rules: Vec<ClaimRule>, claims: &Map<String, Value>) -> Self {
        let matched_rule = rules.into_iter().find(|rule| rule.matches(claims));
        Self { role: matched_rule.as_ref().map_or(Role::Member, |rule| rule.role), matched_rule }
    }
}

fn checked(mut rules: Vec<ClaimRule>) -> Result<Vec<ClaimRule>> {
    field::require(rules.len() <= MAX_RULES, "/mappings", "at most 100 rules")?;
    let patterns = rules.iter().filter(|rule| rule.match_type == MatchType::Regex).count();
    field::require(patterns <= MAX_PATTERNS, "/mappings", "at most 20 rules can have a pattern")?;
    for rule in &mut rules {
        Role::check_grantable("/role", [&rule.role])?;
        rule.claim = field::name("/claim", &rule.claim)?;
        field::require((1..=500).contains(&rule.match_value.len()), "/matchValue", "a value needs 1 to 500 bytes")?;
        let is_usable = rule.match_type != MatchType::Regex || rule.pattern().is_some();
        field::require(
            is_usable,
            "/matchValue",
            "the pattern is malformed or too large, or uses look-around or a back-reference",
        )?;
    }
    rules.sort_by_key(|rule| rule.priority);
    Ok(rules)
}

impl Tenant {
    /// An organisation's rules, in the order in which they are tried.
    pub fn claim_rules(&self, caller: &Caller, organization: OrganizationId) -> Result<Vec<ClaimRule>> {
        ClaimRule::of(&self.0.local, self.auditing(caller, organization)?.id)
    }

    /// Adds to an organisation's rules, or replaces them. They apply from each user's next sign-in.
    pub async fn set_claim_rules(
        &self,
        caller: &Caller,
        organization: OrganizationId,
        rules: Vec<ClaimRule>,
        keeps_others: bool,
    ) -> Result<Vec<ClaimRule>> {
        let (caller, _) = self.administering(caller, organization)?;
        self.write(move |_, batch| {
            let kept = if keeps_others { ClaimRule::of(batch, organization)? } else { Vec::new() };
            let rules = checked([kept, rules].concat())?;
            RULES.put(batch, &[organization.as_bytes()], &rules)?;
            let summary = Vec::from_iter(
                rules.iter().map(|rule| format!("{} {} gives {:?}", rule.claim, rule.match_value, rule.role)),
            )
            .join(", ");
            caller.record(batch, organization, "ClaimRulesChanged", &[("rules", summary)]).map(|()| rules)
        })
        .await
    }

    /// Tries the organisation's rules, or others, on some claims. It changes nothing, and blocks while it matches.
    pub fn try_claim_rules(
        &self,
        caller: &Caller,
        organization: OrganizationId,
        rules: Option<Vec<ClaimRule>>,
        claims: &Map<String, Value>,
    ) -> Result<ClaimTrial> {
        let stored = self.claim_rules(caller, organization)?;
        Ok(ClaimTrial::of(rules.map_or(Ok(stored), checked)?, claims))
    }
}
