//! Every limit and budget. Validators must agree on these, so changing one changes the protocol.

/// The largest blueprint, as UTF-8.
pub const MAX_BLUEPRINT_BYTES: usize = 2 << 20;
/// The largest payload of an action, and the longest reason for a rejection.
pub const MAX_PAYLOAD_BYTES: usize = 1 << 20;
/// The largest state of an instance, with what rewinding needs.
pub const MAX_STATE_BYTES: usize = 8 << 20;
/// The most that one step discloses, summed over all parties.
pub const MAX_VIEWS_BYTES: usize = 16 << 20;

pub(crate) const MAX_ACTIONS: usize = 1_000;
pub(crate) const MAX_PARTICIPANTS: usize = 200;
pub(crate) const MAX_PARTICIPANT_ID_BYTES: usize = 256;
pub(crate) const MAX_CREDENTIAL_NAME_BYTES: usize = 256;
pub(crate) const MAX_CLAIMS: usize = 256;
pub(crate) const MAX_REQUIREMENTS: usize = 16;
pub(crate) const MAX_NESTING: usize = 64;
pub(crate) const MAX_NUMBER_CHARS: usize = 128;
pub(crate) const MAX_NUMBER_EXPONENT: u32 = 9_999;

pub(crate) const MAX_ERRORS: usize = 100;
pub(crate) const MAX_WARNINGS: usize = 1_000;
/// The most findings in a refusal or in the warnings of a step.
pub(crate) const MAX_STEP_FINDINGS: usize = 32;

/// For all the calculations and conditions of one action.
pub(crate) const LOGIC_STEPS: usize = 1_000_000;
/// For all the lists and strings that they build.
pub(crate) const LOGIC_BYTES: usize = 16 << 20;

/// For compiling all the schemas of one blueprint.
pub(crate) const SCHEMA_COMPILE_STEPS: usize = 2_000_000;
/// For checking one payload against all the schemas of its action.
pub(crate) const SCHEMA_STEPS: usize = 2_000_000;
/// How many subschemas may be in use, one inside another. It bounds the stack.
pub(crate) const MAX_SCHEMA_DEPTH: usize = 256;
pub(crate) const MAX_PATTERN_BYTES: usize = 2_048;
pub(crate) const MAX_PATTERN_STATES: usize = 50_000;
pub(crate) const MAX_URI_BYTES: usize = 1_024;
/// How many different outside schemas one blueprint may take in.
pub(crate) const MAX_LIBRARY_SCHEMAS: usize = 200;

/// For what rendering one template reads and builds, beyond one copy of the template.
pub(crate) const TEMPLATE_BYTES: usize = 16 << 20;
/// In a file that has anything to render. It bounds that one copy, and the parsed file beside it.
pub(crate) const MAX_TEMPLATE_VALUES: usize = 80_000;
pub(crate) const MAX_TEMPLATE_EXPRESSION_TOKENS: usize = 256;
