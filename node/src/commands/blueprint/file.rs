//! A blueprint file on the command line, with its parameters and the schemas that it refers to.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::anyhow;
use docketd_blueprint::{Blueprint, Document, Template, builtin_schema};
use serde_json::json;

use crate::commands::input::{Input, JsonInput, Placed, name_of, pair};
use crate::commands::terminal::{count, note, say_json};

#[derive(clap::Args)]
pub(crate) struct BlueprintFile {
    /// A blueprint or a template, or - for standard input
    file: PathBuf,
    /// A JSON object of parameters for a template
    #[arg(long, value_name = "FILE")]
    parameters: Option<PathBuf>,
    /// Resolve a $ref to URI with this file, beside the built-in schemas. May be repeated
    #[arg(long, value_name = "URI=FILE", value_parser = pair)]
    schema: Vec<(String, String)>,
}

/// A file, and the pointer to the parameters in it.
pub(super) type Parameters<'p> = (&'p JsonInput, &'p str);

/// What was made of the file and a way to place findings in it, or else its errors.
type Checked<T> = Result<(T, JsonInput), Vec<Placed>>;

impl BlueprintFile {
    pub(super) fn name(&self) -> String {
        name_of(&self.file)
    }

    /// Renders the file with `--parameters`, or else with `fallback`. Its references stay as they are, unless
    /// `--schema` is given.
    pub(super) fn render(&self, fallback: Option<Parameters<'_>>) -> anyhow::Result<Checked<Document>> {
        let file = Input::read(&self.file)?;
        let own = self.parameters.as_deref().map(JsonInput::read).transpose()?;
        let given = own.as_ref().map(|own| (own, "")).or(fallback);
        let parameters = given.map(|(input, pointer)| input.object(pointer)).transpose()?;
        let mut library = BTreeMap::new();
        for (uri, path) in &self.schema {
            library.insert(uri.as_str(), JsonInput::read(path.as_ref())?.source.json().clone());
        }

        let mut input = match file.parse() {
            Ok(input) => input,
            Err(error) => return Ok(Err(vec![*error])),
        };
        if let (Some((given, pointer)), Some(parameters)) = (given, parameters)
            && let Ok(Err(findings)) = Template::read(&file.bytes).map(|template| template.check_parameters(parameters))
        {
            return Ok(Err(given.place_all(pointer, findings)));
        }
        input.source.follow_rendering(parameters);
        let document = match parameters {
            Some(parameters) => Document::render(&file.bytes, parameters),
            None => Document::read(&file.bytes),
        };
        let document = document.and_then(|mut document| {
            if !library.is_empty() {
                document.inline_references(&mut |uri| library.get(uri).cloned().or_else(|| builtin_schema(uri)))?;
            }
            Ok(document)
        });
        Ok(match document {
            Ok(document) => Ok((document, input)),
            Err(findings) => Err(input.place_all("", findings)),
        })
    }

    pub(super) fn check(&self, fallback: Option<Parameters<'_>>) -> anyhow::Result<Checked<Blueprint>> {
        Ok(self.render(fallback)?.and_then(|(mut document, input)| {
            let inlined = document.inline_references(&mut builtin_schema);
            match inlined.and_then(|_| Blueprint::compile(&document.to_bytes())) {
                Ok(blueprint) => Ok((blueprint, input)),
                Err(findings) => Err(input.place_all("", findings)),
            }
        }))
    }

    /// As [`BlueprintFile::check`], for a command that cannot go on with errors.
    pub(super) fn compile(
        &self,
        fallback: Option<Parameters<'_>>,
        as_json: bool,
    ) -> anyhow::Result<(Blueprint, JsonInput)> {
        self.check(fallback)?.map_err(|errors| self.refuse(&errors, as_json))
    }

    /// Prints the file's errors, and gives the one that ends the command.
    pub(super) fn refuse(&self, errors: &[Placed], as_json: bool) -> anyhow::Error {
        let printed = match as_json {
            true => say_json(&json!({ "isValid": false, "errors": errors })),
            false => errors.iter().try_for_each(|error| note(error.line("error"))),
        };
        printed.map_or_else(Into::into, |()| anyhow!("{} has {}", self.name(), count(errors.len(), "error")))
    }
}
