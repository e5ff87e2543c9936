//! Files as people save them, and strict JSON.

use docketd_blueprint::json::{self, Cause};
use docketd_blueprint::{Blueprint, Document};
use serde_json::json;

use crate::instance::places;

const CLEAN: &str = r#"{"title":"Café – €5","participants":[{"id":"a"},{"id":"b"}],"actions":[{"id":1,"sender":"a"}]}"#;

#[test]
fn every_encoding_gives_the_same_document() {
    let marked = format!("\u{feff}{CLEAN}");
    let mut files = vec![marked.clone().into_bytes(), encoding_rs::WINDOWS_1252.encode(CLEAN).0.into_owned()];
    for text in [CLEAN, &marked] {
        files.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
        files.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
    }
    for file in files {
        assert_eq!(Document::read(&file).unwrap().to_bytes(), CLEAN.as_bytes());
    }
}

#[test]
fn damaged_text_is_refused_and_not_guessed_at() {
    assert_eq!(
        json::decode_text(b"\xEF\xBB\xBF{\n\xE9}").unwrap_err().to_string(),
        "the text is not valid UTF-8 at line 2, column 1"
    );
    assert_eq!(json::decode_text(b"\xFF\xFE{\0}").unwrap_err().cause, Cause::Encoding("UTF-16"));
    assert!(json::decode_text(b"{\0\0\0}\0\0\0").unwrap_err().to_string().contains("UTF-32"));
}

#[test]
fn comments_trailing_commas_letter_case_and_ids_in_strings_are_forgiven() {
    let file = "// note\r\n{\"Title\":\"Café – €5\", /* ] */ \"PARTICIPANTS\":[{\"Id\":\"a\",},{\"ID\":\"b\"},],\r\n\
                \"Actions\":[{\"Id\":\"1\",\"Sender\":\"a\"}],} // end";
    assert_eq!(Document::read(file.as_bytes()).unwrap().to_bytes(), CLEAN.as_bytes());
}

#[test]
fn unknown_keys_schemas_and_logic_keep_their_spelling_and_order() {
    let action = |names: [&str; 5]| {
        json!({ "Zeta": { "Title": "http://x /* y */ ${z}" }, "@type": "Blueprint", "actions": [{
            names[0]: [{ "properties": { "Title": {} } }],
            names[1]: { "Sender": { "var": "Title" } },
            names[2]: { names[3]: [{ "scope": "/Title" }] },
            "credentialIssuanceConfig": { names[4]: [] },
        }] })
    };
    let written = action(["DataSchemas", "Calculations", "Form", "Elements", "ClaimMappings"]).to_string();
    let expected = action(["dataSchemas", "calculations", "form", "elements", "claimMappings"]).to_string();
    assert_eq!(Document::read(written.as_bytes()).unwrap().to_bytes(), expected.as_bytes());
}

#[test]
fn a_key_given_twice_is_ambiguous_in_any_letter_case() {
    let errors = |file: &str| places(&Document::read(file.as_bytes()).unwrap_err());
    assert_eq!(errors(r#"{"actions":[{"id":1,"Id":2}]}"#), ["duplicate-key /actions/0/id"]);
    assert_eq!(errors(r#"{"actions":[{"id":1,"id":2}]}"#), ["invalid-json /actions/0/id"]);
}

#[test]
fn an_incomplete_draft_reads_but_does_not_compile() {
    let draft = Document::read(br#"{"title":"Soon"}"#).unwrap();
    assert_eq!(draft.title(), "Soon");
    assert!(Blueprint::compile(&draft.to_bytes()).is_err());
}

#[test]
fn a_json_error_names_the_line_the_column_the_pointer_and_the_cause() {
    let error = json::parse("{\"a\": [1,\n {\"é\": tru}]}".as_bytes()).unwrap_err();
    assert_eq!(
        (error.line, error.column, error.pointer.as_str(), error.cause),
        (2, 8, "/a/1/é", Cause::Expected("a value"))
    );
}

#[test]
fn strict_json_refuses_what_parsers_could_read_differently() {
    let cause = |text: &str| json::parse(text.as_bytes()).unwrap_err().cause;
    assert_eq!(cause(r#"{"a":1,"\u0061":2}"#), Cause::RepeatedKey("a".to_owned()));
    assert_eq!(cause(r#"{"$serde_json::private::Number":"1"}"#), Cause::ReservedKey);
    assert_eq!(cause(&"[".repeat(100_000)), Cause::TooDeep);
    for number in ["1e309", "0e99999999999", &"1".repeat(129)] {
        assert_eq!(cause(number), Cause::NumberOutOfRange);
    }
    for text in [
        "01",
        "1.",
        "+1",
        "NaN",
        "[1,]",
        "[,]",
        "\u{feff}1",
        r#""\ud800""#,
        r#""\udc00""#,
        r#""\u+123""#,
        "\"\n\"",
        "1 // x",
    ] {
        assert!(matches!(cause(text), Cause::Expected(_)), "{text}");
    }
    assert_eq!(json::parse(br#""\ud83d\ude00\/\n""#).unwrap(), "😀/\n");
}

#[test]
fn a_stray_byte_in_utf8_is_refused_wherever_it_stands() {
    let error =
        |file: &[u8]| json::decode_text(file).map(drop).map_err(|error| (error.line, error.column, error.cause));
    assert_eq!(error(b"[\"Caf\xC3\xA9\",\n\"Zo\xC3\xAB Ren\xE9\"]"), Err((2, 9, Cause::MixedEncodings(0xE9))));
    assert_eq!(error(b"[\"Ren\xE9\",\n\"Caf\xC3\xA9\"]"), Err((1, 6, Cause::MixedEncodings(0xE9))));
}

#[test]
fn another_code_page_is_not_mistaken_for_windows_1252() {
    for (encoding, text) in [
        (encoding_rs::WINDOWS_1251, "\"Договор\""),
        (encoding_rs::GBK, "\"采购订单\""),
        (encoding_rs::EUC_KR, "\"구매 주문서\""),
        (encoding_rs::SHIFT_JIS, "\"こんにちは、世界\""),
    ] {
        assert_eq!(json::decode_text(&encoding.encode(text).0).unwrap_err().cause, Cause::ForeignCodePage, "{text}");
    }
    let western = "\"«\u{a0}créée\u{a0}» — „Þýðing“, ação… •••••\"";
    assert_eq!(json::decode_text(&encoding_rs::WINDOWS_1252.encode(western).0).unwrap(), western);
}

#[test]
fn what_pasting_leaves_behind_is_named() {
    for (file, cause) in
        [("```json\n{}\n```", "code fence"), ("{“a”: 1}", "curly quote"), ("{\u{a0}}", "no-break space")]
    {
        assert!(Document::read(file.as_bytes()).unwrap_err()[0].message.contains(cause), "{file}");
    }
}
