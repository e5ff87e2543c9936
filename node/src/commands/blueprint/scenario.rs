//! A scenario file: the data for each action, and what should come of it.

use std::collections::BTreeMap;

use docketd_blueprint::ActionId;
use serde_json::{Map, Value};

use crate::commands::input::{JsonInput, pointer_to};

pub(super) struct Scenario<'f> {
    pub(super) file: &'f JsonInput,
    pub(super) name: &'f str,
    /// The pointer to a template's parameters.
    pub(super) parameters: Option<String>,
    pub(super) actions: BTreeMap<ActionId, Data<'f>>,
    /// The action that is rejected the first time that it comes up.
    pub(super) rejected: Option<ActionId>,
    pub(super) reason: &'f str,
    /// The expected path, which also sets the order of parallel actions.
    pub(super) path: Vec<ActionId>,
    pub(super) expectations: Vec<Expectation>,
    /// The keys that mean nothing here.
    pub(super) ignored: Vec<&'f str>,
}

/// What one action is sent.
pub(super) struct Data<'f> {
    pub(super) pointer: String,
    /// One payload, or a list with one for each time that the action is taken.
    pub(super) payloads: &'f Value,
}

pub(super) struct Expectation {
    pub(super) pointer: String,
    pub(super) subject: Subject,
    pub(super) value: Value,
}

pub(super) enum Subject {
    Path,
    Rejection,
    EndReason,
    Result(String),
    View(String),
}

impl<'f> Scenario<'f> {
    pub(super) fn read(file: &'f JsonInput) -> anyhow::Result<Self> {
        let mut scenario = Self {
            file,
            name: &file.name,
            parameters: None,
            actions: BTreeMap::new(),
            rejected: None,
            reason: "",
            path: Vec::new(),
            expectations: Vec::new(),
            ignored: Vec::new(),
        };
        let mut seen = BTreeMap::new();
        for (key, value) in file.object("")?.iter().filter(|(_, value)| !value.is_null()) {
            if let Some(earlier) = seen.insert(key.to_ascii_lowercase(), key) {
                return Err(file.fault(&pointer_to(key), format_args!("`{earlier}` is given twice: keep one")));
            }
            scenario.member(key, value)?;
        }
        if !seen.contains_key("actions") {
            return Err(file.fault("", "a scenario needs `actions`: an object with a payload for each action's id"));
        }
        Ok(scenario)
    }

    fn member(&mut self, key: &'f str, value: &'f Value) -> anyhow::Result<()> {
        let (file, at) = (self.file, pointer_to(key));
        let text = || value.as_str().ok_or_else(|| file.fault(&at, "this must be a string"));
        match key.to_ascii_lowercase().as_str() {
            "name" => self.name = text()?,
            "description" => {}
            "parameters" => self.parameters = Some(at),
            "actions" => self.read_actions(file.object(&at)?, &at)?,
            "rejectionaction" => self.rejected = Some(self.action_id(value, &at)?),
            "rejectionreason" => self.reason = text()?,
            "expectedpath" => {
                let ids = value.as_array().ok_or_else(|| file.fault(&at, "this must be a list of action ids"))?;
                let ids = ids.iter().enumerate().map(|(index, id)| self.action_id(id, &format!("{at}/{index}")));
                self.path = ids.collect::<Result<_, _>>()?;
                self.expect(at, Subject::Path, &self.path.clone().into());
            }
            "expectedrejection" => self.expect(at, Subject::Rejection, value),
            "expectedendreason" => self.expect(at, Subject::EndReason, value),
            lower @ ("expectedresults" | "expectedviews") => {
                let subject = if lower == "expectedviews" { Subject::View } else { Subject::Result };
                for (name, value) in file.object(&at)? {
                    self.expect(format!("{at}{}", pointer_to(name)), subject(name.clone()), value);
                }
            }
            lower => match key.get("expected".len()..).filter(|_| lower.starts_with("expected")) {
                Some(name) => self.expect(at, Subject::Result(name.to_owned()), value),
                None => self.ignored.push(key),
            },
        }
        Ok(())
    }

    fn read_actions(&mut self, actions: &'f Map<String, Value>, at: &str) -> anyhow::Result<()> {
        for (key, payloads) in actions.iter().filter(|(_, payloads)| !payloads.is_null()) {
            let pointer = format!("{at}{}", pointer_to(key));
            let id = self.action_id(&key.as_str().into(), &pointer)?;
            if self.actions.insert(id, Data { pointer: pointer.clone(), payloads }).is_some() {
                return Err(self.file.fault(&pointer, format_args!("action {id} is given twice: use a list")));
            }
        }
        Ok(())
    }

    /// An integer, also as `"3"` or `3.0`.
    fn action_id(&self, value: &Value, pointer: &str) -> anyhow::Result<ActionId> {
        let text = value.as_str().map_or_else(|| value.to_string(), |text| text.trim().to_owned());
        let id = text.strip_suffix(".0").unwrap_or(&text).parse();
        id.map_err(|_| self.file.fault(pointer, "this must be an action's id, which is an integer"))
    }

    fn expect(&mut self, pointer: String, subject: Subject, value: &Value) {
        self.expectations.push(Expectation { pointer, subject, value: value.clone() });
    }
}

impl<'f> Data<'f> {
    /// The payload for an action that was taken so many times before, and its pointer. A lone payload is sent again
    /// only if the expected path asks for that.
    pub(super) fn payload(&self, times_taken: usize, is_on_path: bool) -> Option<(&'f Value, String)> {
        match self.payloads {
            Value::Array(payloads) => Some((payloads.get(times_taken)?, format!("{}/{times_taken}", self.pointer))),
            lone => (times_taken == 0 || is_on_path).then(|| (lone, self.pointer.clone())),
        }
    }
}
