//! One spelling for the keys and ids of the format. Schemas, logic and unknown keys are left as they are.

use serde_json::{Map, Value};

use crate::finding::{Finding, Findings};
use crate::limits::MAX_ERRORS;
use crate::pointer::Path;

/// What a key holds, alone or in a list.
#[derive(Clone, Copy)]
enum Holds {
    Data,
    Integer,
    ParticipantId,
    Object(Shape),
}

#[derive(Clone, Copy)]
enum Shape {
    Blueprint,
    Participant,
    Action,
    Route,
    Candidate,
    Disclosure,
    Rejection,
    Control,
    Rule,
    RuleCondition,
    CredentialIssued,
    CredentialRequired,
    Claim,
    Template,
    Example,
}

impl Shape {
    /// The keys that hold plain data, and then the others.
    fn keys(self) -> (&'static [&'static str], &'static [(&'static str, Holds)]) {
        use Holds::{Integer, Object, ParticipantId};
        match self {
            Self::Blueprint => (
                &["id", "title", "description", "metadata"],
                &[("version", Integer), ("participants", Object(Self::Participant)), ("actions", Object(Self::Action))],
            ),
            Self::Participant => (&["name", "organisation", "walletAddress", "didUri"], &[("id", ParticipantId)]),
            Self::Action => (
                &[
                    "title",
                    "description",
                    "isStartingAction",
                    "dataSchemas",
                    "requiredActionData",
                    "calculations",
                    "condition",
                ],
                &[
                    ("id", Integer),
                    ("sender", ParticipantId),
                    ("routes", Object(Self::Route)),
                    ("participants", Object(Self::Candidate)),
                    ("target", ParticipantId),
                    ("additionalRecipients", ParticipantId),
                    ("disclosures", Object(Self::Disclosure)),
                    ("rejectionConfig", Object(Self::Rejection)),
                    ("requiredPriorActions", Integer),
                    ("form", Object(Self::Control)),
                    ("credentialRequirements", Object(Self::CredentialRequired)),
                    ("credentialIssuanceConfig", Object(Self::CredentialIssued)),
                ],
            ),
            Self::Route => (&["id", "condition", "isDefault", "description"], &[("nextActionIds", Integer)]),
            Self::Candidate => (&["criteria"], &[("principal", ParticipantId)]),
            Self::Disclosure => (&["dataPointers"], &[("participantAddress", ParticipantId)]),
            Self::Rejection => (&["requireReason", "isTerminal"], &[("targetActionId", Integer)]),
            Self::Control => (
                &["type", "layout", "title", "scope", "options"],
                &[("elements", Object(Self::Control)), ("rule", Object(Self::Rule))],
            ),
            Self::Rule => (&["effect"], &[("condition", Object(Self::RuleCondition))]),
            Self::RuleCondition => (&["scope", "schema"], &[]),
            Self::CredentialIssued => (
                &["credentialType", "expiryDuration", "disclosable", "registerId"],
                &[("claimMappings", Object(Self::Claim)), ("recipientParticipantId", ParticipantId)],
            ),
            Self::CredentialRequired => {
                (&["type", "acceptedIssuers", "revocationCheckPolicy"], &[("requiredClaims", Object(Self::Claim))])
            }
            Self::Claim => (&["claimName", "sourceField", "expectedValue"], &[]),
            Self::Template => (
                &[
                    "id",
                    "title",
                    "description",
                    "category",
                    "tags",
                    "author",
                    "template",
                    "parameterSchema",
                    "defaultParameters",
                ],
                &[("version", Integer), ("examples", Object(Self::Example))],
            ),
            Self::Example => (&["name", "description", "parameters"], &[]),
        }
    }

    fn find(self, key: &str) -> Option<(&'static str, Holds)> {
        let (data, others) = self.keys();
        let data = data.iter().map(|name| (*name, Holds::Data));
        data.chain(others.iter().copied()).find(|(name, _)| name.eq_ignore_ascii_case(key))
    }
}

/// Puts known keys in camelCase, action ids in numbers and participant ids in strings.
pub(crate) fn normalise(blueprint: &mut Value) -> Result<(), Vec<Finding>> {
    normalise_as(blueprint, Shape::Blueprint)
}

/// Puts the keys around a template's blueprint in camelCase.
pub(crate) fn normalise_template(file: &mut Value) -> Result<(), Vec<Finding>> {
    normalise_as(file, Shape::Template)
}

fn normalise_as(file: &mut Value, shape: Shape) -> Result<(), Vec<Finding>> {
    let mut errors = Findings::up_to(MAX_ERRORS);
    match file {
        Value::Object(object) => respell(object, shape, &Path::ROOT, &mut errors),
        _ => errors.add("invalid-field", &Path::ROOT, "a blueprint must be a JSON object"),
    }
    errors.into_result()
}

fn respell(object: &mut Map<String, Value>, shape: Shape, path: &Path<'_>, errors: &mut Findings) {
    for (key, mut value) in std::mem::replace(object, Map::with_capacity(object.len())) {
        let Some((name, holds)) = shape.find(&key) else {
            object.insert(key, value);
            continue;
        };
        convert(&mut value, holds, &path.key(name), errors);
        let slot = object.entry(name).or_insert(Value::Null);
        if slot.is_null() {
            *slot = value;
        } else if !value.is_null() {
            errors.add(
                "duplicate-key",
                &path.key(name),
                format_args!("`{name}` is given twice, in different letter case: keep one"),
            );
        }
    }
}

fn convert(value: &mut Value, holds: Holds, path: &Path<'_>, errors: &mut Findings) {
    match (holds, &mut *value) {
        (Holds::Data, _) => {}
        (_, Value::Array(items)) => {
            for (index, item) in items.iter_mut().enumerate() {
                convert(item, holds, &path.index(index), errors);
            }
        }
        (Holds::Object(shape), Value::Object(object)) => respell(object, shape, path, errors),
        (Holds::Integer, Value::String(text)) => {
            if let Ok(integer) = text.trim().parse::<i64>() {
                *value = integer.into();
            }
        }
        (Holds::ParticipantId, Value::Number(number)) => *value = number.to_string().into(),
        _ => {}
    }
}
