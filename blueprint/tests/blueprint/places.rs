//! From a finding's pointer to the line and column in the file.

use docketd_blueprint::Source;

use crate::instance::compile;

/// The text at the place of each of the file's errors, as far as the end of its first word.
fn blamed(text: &str, file: &[u8]) -> Vec<String> {
    let mut source = Source::read(file).unwrap();
    source.follow_rendering(None);
    let word_at = |path: &str| {
        let place = source.place(path);
        let rest = text.lines().nth(place.line - 1).unwrap().chars().skip(place.column - 1);
        format!("{} {}", place.line, rest.take_while(|c| *c != ' ').collect::<String>())
    };
    compile(file).unwrap_err().iter().map(|finding| word_at(&finding.path)).collect()
}

#[test]
fn a_place_is_the_same_in_every_encoding_and_line_end() {
    let text = r#"/* "Sender": é */ { "Participants": [{ "Id": "a" }, { "Id": "b" },],
        "Actions": [ // [
            { "Title": "Café €", "Id": "1", "Sender": "c" },
            {"Id": 2 }] }"#;
    let utf16: Vec<_> = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let legacy = encoding_rs::WINDOWS_1252.encode(text).0.into_owned();
    for file in [text.into(), utf16, legacy, text.replace('\n', "\r\n").into(), text.replace('\n', "\r").into()] {
        assert_eq!(blamed(text, &file), [r#"3 "Sender":"#, r#"4 {"Id":"#]);
    }
}

#[test]
fn a_place_in_a_template_is_where_the_rendered_part_was_written() {
    let text = r#"{ "defaultParameters": { "who": "c", "many": [7] }, "template": {
        "participants": [{ "id": "a" }, { "id": "b" }],
        "actions": { "$flattenDeep": [
            { "$if": "false", "then": { "id": 1, "sender": "a" } },
            [{ "$let": { "n": 2 }, "in": { "id": { "$eval": "n" },
                "sender": { "$eval": "who" } } }],
            { "id": 3, "sender": "a", "routes": [{ "nextActionIds": { "$eval": "many" } },
                { "nextActionIds": [{ "$if": "false", "then": 2 }, 8] }] }] } } }"#;
    assert_eq!(blamed(text, text.as_bytes()), [r#"6 "sender":"#, r#"7 "nextActionIds":"#, r#"8 "nextActionIds":"#]);
}

#[test]
fn a_template_that_does_not_render_is_blamed_at_the_expression() {
    let text = r#"{ "Template": { "title": [{ "$if": "true" },
        { "$eval": "absent" }] } }"#;
    assert_eq!(blamed(text, text.as_bytes()), [r#"2 "$eval":"#]);
}
