//! Seeded mutations for the decoders that are private to the binary: by their source where that stands alone, and
//! otherwise through a command or a route.

#[expect(dead_code, reason = "only the decoding half is tested here")]
#[path = "../../src/files/format.rs"]
mod format;
#[expect(dead_code, reason = "only the decoding half is tested here")]
#[path = "../../src/files/reference.rs"]
mod reference;

use std::fs;

use docketd_fuzz::Target;
use reqwest::Method;

use self::format::{HashList, Layout};
use self::reference::Reference;
use crate::fixtures::{self, Facts, Restored};
use crate::licence::text;
use crate::listener::EventSource;
use crate::program::{self, Finished};

#[test]
fn a_mangled_reference_is_refused_or_is_written_back_as_it_was_read() {
    let reference = Facts::read().reference;
    let payload = serde_json::json!({ "a/b": [1.5, null, { "plan": reference }] }).to_string();
    let run = |input: &[u8]| {
        let mut found = Vec::from_iter(Reference::parse(&String::from_utf8_lossy(input)));
        drop(Reference::find_in(input, |_, reference| found.extend(reference)));
        for reference in &found {
            let again = Reference::parse(&reference.to_text()).unwrap();
            assert!(again.opens_as(reference) && again.label.name == reference.label.name);
        }
        !found.is_empty()
    };
    Target::new("reference", [("alone", reference), ("payload", payload)], run).exercise(3_000);
}

#[test]
fn no_mangled_attachment_passes_for_the_stored_one() {
    let Facts { register, reference, .. } = Facts::read();
    let id = Reference::parse(&reference).unwrap().file;
    let stored = fs::read(fixtures::path(&format!("home/files/{register}-{id}"))).unwrap();
    let run = |input: &[u8]| {
        let part = |range: std::ops::Range<u64>| &input[range.start as usize..range.end as usize];
        let is_sound = Layout::of_stored(input.len() as u64).is_some_and(|layout| {
            let list = HashList::checked(part(layout.list()).to_vec().into(), &id, layout);
            list.is_some_and(|list| list.admits(layout, 0, part(layout.chunk(0).unwrap())))
        });
        assert_eq!(is_sound, input == stored);
        is_sound
    };
    Target::new("attachment", [("fixture", stored.clone())], run).exercise(2_000);
}

#[test]
fn any_size_that_a_peer_claims_is_refused_or_splits_into_chunks_that_end_with_it() {
    let sizes = [40u64, 262_184, 262_225, 104_873_600].map(|size| ("size", size.to_be_bytes()));
    let run = |input: &[u8]| {
        let size = u64::from_be_bytes(input.first_chunk().copied().unwrap_or([0xff; 8]));
        let Some(layout) = Layout::of_encrypted(size) else { return false };
        assert_eq!((layout.chunk(layout.chunks() - 1).unwrap().end, layout.chunk(u64::MAX)), (size, None));
        assert!(Layout::of_stored(layout.list().end) == Some(layout));
        true
    };
    Target::new("attachment size", sizes, run).exercise(5_000);
}

/// Neither a panic's exit status nor a signal.
fn is_accepted(finished: Finished) -> bool {
    assert!(matches!(finished.code, Some(0 | 1)), "{finished:#?}");
    finished.code == Some(0)
}

#[test]
fn a_mangled_key_file_is_an_error() {
    let restored = Restored::new();
    let home = &restored.node.entry().home;
    for name in ["master.key", "identity.key"] {
        let path = home.join("keys").join(name);
        let key = fs::read(&path).unwrap();
        let run = |input: &[u8]| {
            fs::write(&path, input).unwrap();
            is_accepted(program::at_home("verify", home))
        };
        Target::new("node's key", [(name, key.clone())], run).exercise(15);
        fs::write(&path, key).unwrap();
    }

    let file = tempfile::NamedTempFile::new().unwrap();
    let run = |input: &[u8]| {
        fs::write(&file, input).unwrap();
        is_accepted(program::run(&["wallet", "address", "--key", text(file.path())]))
    };
    Target::new("wallet's key", [("plain", format!("docketd-wallet-key-1:{}\n", "5e".repeat(32)))], run).exercise(30);
}

#[test]
fn a_mangled_event_id_or_token_is_refused_as_the_clients_fault() {
    let mut restored = Restored::new();
    let admin = restored.start();
    let id = EventSource::open(&admin, "", None).last_id;
    let short = |input: &[u8]| String::from_utf8_lossy(&input[..input.len().min(2_000)]).into_owned();
    let resume = |input: &[u8]| {
        let request = admin.request(Method::GET, "/api/events").query(&[("lastEventId", short(input))]);
        let status = request.send().unwrap().status().as_u16();
        // Streams that were dropped count until the node notices.
        assert!(matches!(status, 200 | 400 | 410 | 429), "{status}");
        status == 200
    };
    Target::new("event id", [("latest", id)], resume).exercise(200);

    let token = admin.token().unwrap();
    let present = |input: &[u8]| {
        let mangled = short(input).replace(|c: char| !c.is_ascii_graphic(), "_");
        let status = admin.with_token(Some(mangled.clone())).get("/api/registers").unwrap().status;
        assert_eq!(status, if mangled == token { 200 } else { 401 });
        status == 200
    };
    Target::new("access token", [("own", token)], present).exercise(200);
}
