//! Files in actions: who gets them, who holds them, and what it costs.

mod askers;
mod liar;
mod office;

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use docketd_ledger::wire::{self, peer_request::Kind};
use docketd_ledger::{Attachment, Digest, EncryptionKey, Opening, RegisterId, Signature, Transaction, Turn, WalletKey};
use docketd_testnet::{Reply, wait_until};
use serde_json::{Value, json};

use self::liar::Liar;
use self::office::{
    BYSTANDER, Content, MARKER, MIB, Office, RECIPIENT, SENDER, configure, files_under, wait_for_files,
};
use crate::network::{Network, read};
use crate::rogue::Rogue;
use crate::{problem, signer};

const CHUNK: usize = 256 * 1024;
const SEALED_CHUNK: usize = CHUNK + 40;

#[test]
fn a_100_mib_file_crosses_nodes_in_flat_memory_and_outlives_its_uploader() {
    let mut network = Network::start(3);
    let office = Office::open(&network, &[0, 1], &[network.entry(2).node_id.clone()], [0, 2, 1]);
    let kib = |process: &str, name: &str| -> u64 {
        let status = fs::read_to_string(format!("{process}/status")).unwrap();
        status.lines().find_map(|line| line.strip_prefix(name)?.strip_suffix("kB")?.trim().parse().ok()).unwrap()
    };
    // Signing in took much memory for a moment, so the peak is first set back to the present size.
    let watch = |network: &Network, node: usize| {
        let process = format!("/proc/{}", network.nodes[node].pid().unwrap());
        let is_reset = fs::write(format!("{process}/clear_refs"), "5").is_ok();
        (kib(&process, "VmRSS:"), is_reset, process)
    };
    let [uploader, holder] = [0, 1].map(|node| watch(&network, node));

    // The follower would be asked to hold the file too, if a busy machine kept the validator for 15 s.
    network.kill(&[2]);
    let file = office.upload(100 * MIB);
    let transaction = office.send(&file);
    network.resume(&[2]);
    crate::network::settled(&network.admins[2], &office.0.register, &transaction);
    let downloader = watch(&network, 2);
    office.expect_download(&transaction, &file);
    for (node, (before_kib, is_reset, process)) in [uploader, holder, downloader].into_iter().enumerate() {
        let grown_kib = kib(&process, "VmHWM:").saturating_sub(before_kib);
        println!("node {node} grew by {grown_kib} KiB from {before_kib} KiB (peak reset: {is_reset})");
        assert!(grown_kib < 64 * 1024, "node {node} grew by {grown_kib} KiB");
    }
    assert_eq!([0, 1, 2].map(|node| office.copy_at(&network, node, &file).exists()), [true, true, false]);

    network.kill(&[0]);
    office.expect_download(&transaction, &file);
    network.kill(&[1]);
    assert_eq!(office.download(&transaction, &file).status(), 503);
}

#[test]
fn a_file_from_a_follower_reaches_only_the_party_that_its_field_is_disclosed_to() {
    let mut network = Network::start(2);
    let office = Office::open(&network, &[0], &[network.entry(1).node_id.clone()], [1, 0, 0]);
    let sent = [0, 1, CHUNK as u64, CHUNK as u64 + 1].map(|size| {
        let file = office.upload(size);
        let transaction = office.send(&file);
        office.expect_download(&transaction, &file);
        (transaction, file)
    });
    let [(other_step, _), _, _, (transaction, file)] = &sent;

    let admin = &network.admins[0];
    let organization = &read(admin, "/api/organizations")["items"][0]["id"];
    let (email, password) = ("clerk@example.org", "correct horse battery staple");
    let user = json!({ "email": email, "displayName": "Clerk", "roles": ["Administrator"], "password": password });
    let users = format!("/api/organizations/{}/users", organization.as_str().unwrap());
    assert_eq!(admin.post(&users, &user).unwrap().status, 201);
    let clerk = admin.sign_in(email, password).unwrap();
    problem::expect(&clerk.get(&office.link(RECIPIENT, transaction, file)).unwrap(), 404);
    problem::expect(&clerk.post_bytes(&office.path(RECIPIENT), "text/plain", "mine").unwrap(), 403);
    problem::expect(&admin.get(&office.link(BYSTANDER, transaction, file)).unwrap(), 404);
    problem::expect(&admin.get(&office.link(RECIPIENT, other_step, file)).unwrap(), 404);

    let (stranger, node) = (Rogue::connect(&network), network.entry(0).node_id.parse().unwrap());
    let register = office.0.register.parse::<RegisterId>().unwrap().to_field();
    let (id, size) = (parse::<Digest>(&file["fileId"]).to_field(), parse(&file["attachment"]["size"]));
    let chunk = wire::ChunkRequest { register: register.clone(), file: id.clone(), index: 0 };
    assert!(stranger.ask(node, Kind::Chunk(chunk)).unwrap().is_empty());
    let reply = stranger.ask(node, Kind::Hold(wire::HoldRequest { register, file: id, size })).unwrap();
    assert_eq!(reply, wire::encode(&wire::HoldReply { is_refused: true, ..Default::default() }));

    let key = file["reference"].as_str().unwrap().split(['=', '&']).nth(1).unwrap();
    for node in [0, 1] {
        network.kill(&[node]);
        let mode = |path: &Path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
        assert_eq!(mode(&office.copy_at(&network, node, file)), 0o600);
        assert_eq!(mode(&network.home(node).join("files")), 0o700);
        for path in files_under(network.home(node)).into_iter().filter(|path| path.is_file()) {
            let text = String::from_utf8_lossy(&fs::read(&path).unwrap()).into_owned();
            for secret in [str::from_utf8(MARKER).unwrap(), key, "plan.pdf"] {
                assert!(!text.contains(secret), "{secret} is in {}", path.display());
            }
        }
    }
}

#[test]
fn a_damaged_copy_is_mended_and_a_false_chunk_is_never_delivered() {
    let mut network = Network::start(2);
    let liar = Liar::connect(&network);
    let office = Office::open(&network, &[0], &[network.entry(1).node_id.clone(), liar.id.clone()], [0, 1, 0]);
    let file = office.upload(MIB);
    assert_eq!(file["attachment"]["holders"][1]["nodeId"], network.entry(1).node_id);
    let transaction = office.send(&file);
    let copy = office.copy_at(&network, 1, &file);
    let sound = fs::read(&copy).unwrap();
    let mut flipped = sound.clone();
    flipped[SEALED_CHUNK * 2 + 100] ^= 1;

    for damaged in [&flipped[..], &sound[..sound.len() / 2]] {
        fs::write(&copy, damaged).unwrap();
        office.expect_download(&transaction, &file);
        wait_until("the copy is mended", || Ok((fs::read(&copy)? == sound).then_some(()))).unwrap();
    }
    assert!(fs::read_to_string(network.nodes[1].log_path()).unwrap().contains("a stored file is damaged"));

    // Now only the liar can give the third chunk.
    network.kill(&[0]);
    fs::write(&copy, &flipped).unwrap();
    let third = |bytes: &[u8]| bytes.chunks(SEALED_CHUNK).nth(2).unwrap().to_vec().into();
    *liar.chunk.lock().unwrap() = third(&flipped);
    let (mut received, mut expected) = (Vec::new(), Vec::new());
    assert!(office.download(&transaction, &file).read_to_end(&mut received).is_err());
    Content::of(MIB).take(2 * CHUNK as u64).read_to_end(&mut expected).unwrap();
    assert!(expected.starts_with(&received));
    assert!(fs::read_to_string(network.nodes[1].log_path()).unwrap().contains("does not fit the file's id"));

    *liar.chunk.lock().unwrap() = third(&sound);
    office.expect_download(&transaction, &file);
}

#[test]
fn an_action_is_refused_while_too_few_members_can_hold_its_file() {
    let mut network = Network::start(2);
    let office = Office::open(&network, &[0], &[network.entry(1).node_id.clone()], [0, 0, 0]);
    let instance = office.0.start().unwrap();
    network.kill(&[1]);
    let (file, height) = (office.upload(MIB), office.height());
    assert_eq!(file["attachment"], Value::Null);
    let refused = office.act(&instance, &file["reference"]);
    problem::expect(&refused, 503);
    assert!(refused.body["detail"].as_str().unwrap().contains("held by 2 members"), "{refused:#?}");
    assert_eq!(office.height(), height);

    network.resume(&[1]);
    let is_back = || Ok(network.admins[0].is_connected_to(&network.entry(1).node_id)?.then_some(()));
    wait_until("the follower is back", is_back).unwrap();
    assert_eq!(office.act(&instance, &file["reference"]).field::<String>("/status").unwrap(), "Sealed");
    assert!(office.copy_at(&network, 1, &file).exists());
}

#[test]
fn an_upload_that_is_too_large_or_breaks_off_leaves_nothing() {
    let network = Network::start(1);
    let office = Office::open(&network, &[0], &[], [0, 0, 0]);
    let refused = office.try_upload(100 * MIB + 1);
    problem::expect(&refused, 413);
    assert!(refused.body["detail"].as_str().unwrap().contains("100 MiB"));
    wait_for_files(&network, 0, 0);

    let admin = &network.admins[0];
    let begin = |length: u64| {
        let mut socket = TcpStream::connect(admin.api().trim_start_matches("http://")).unwrap();
        let (path, token) = (office.path(SENDER), admin.token().unwrap());
        let headers = format!("Host: node\r\nAuthorization: Bearer {token}\r\nContent-Length: {length}");
        write!(socket, "POST {path} HTTP/1.1\r\n{headers}\r\n\r\n").unwrap();
        socket
    };
    let mut answer = String::new();
    begin(100 * MIB + 1).read_to_string(&mut answer).unwrap();
    assert!(answer.starts_with("HTTP/1.1 413") && answer.contains("100 MiB"), "{answer}");

    let mut socket = begin(2 * MIB);
    std::io::copy(&mut Content::of(MIB), &mut socket).unwrap();
    wait_for_files(&network, 0, 1);
    drop(socket);
    wait_for_files(&network, 0, 0);
}

#[test]
fn a_hostile_label_is_defused_and_a_changed_reference_is_caught() {
    let network = Network::start(1);
    let office = Office::open(&network, &[0], &[], [0, 0, 0]);
    let upload = |name: &str, media_type: &str| {
        let request = office.uploading().query(&[("name", name)]).header("content-type", media_type);
        Reply::to(request.body("<script>alert(1)</script>")).unwrap()
    };
    problem::expect_at(&upload(&"n".repeat(256), "text/plain"), 400, "/name", "255 bytes");
    problem::expect_at(&upload("a", "nonsense"), 400, "/Content-Type", "media type");
    problem::expect_at(&upload("a", "multipart/form-data; boundary=x"), 400, "/Content-Type", "file itself");

    let page = upload("../é\"\r\nSet-Cookie: a\u{202e}.html", "text/html; charset=utf-8").body;
    let response = office.download(&office.send(&page), &page);
    let header = |name: &str| response.headers()[name].to_str().unwrap();
    assert_eq!((header("content-type"), header("x-content-type-options")), ("application/octet-stream", "nosniff"));
    assert_eq!(
        header("content-disposition"),
        "attachment; filename=\"_____Set-Cookie_ a_.html\"; filename*=UTF-8''_%C3%A9___Set-Cookie_%20a_.html"
    );

    let (file, instance) = (office.upload(MIB), office.0.start().unwrap());
    let reference = file["reference"].as_str().unwrap();
    let zeroed = |part: &str| reference.replace(part, &"0".repeat(64));
    for (changed, cause) in [
        (reference[..100].to_owned(), "not a whole"),
        (zeroed(file["fileId"].as_str().unwrap()), "no member"),
        (zeroed(reference.split(['=', '&']).nth(1).unwrap()), "does not fit"),
        (reference.replace("size=1048576", "size=1048575"), "does not fit"),
    ] {
        problem::expect_at(&office.act(&instance, &json!(changed)), 400, "/payloadData/plans/0", cause);
    }
    let many: Vec<_> =
        (0..17).map(|id| reference.replace(file["fileId"].as_str().unwrap(), &format!("{id:064}"))).collect();
    problem::expect(&office.0.parties[SENDER].act(&instance, 1, &json!({ "plans": many })).unwrap(), 413);

    // Only reading the whole file shows that its hash is not the one that was claimed.
    let mut forged = file.clone();
    forged["reference"] = zeroed(file["sha256"].as_str().unwrap()).into();
    assert!(office.download(&office.send(&forged), &forged).bytes().is_err());
}

#[test]
fn unclaimed_files_have_a_quota_that_sealing_frees() {
    let mut network = Network::stopped(2);
    configure(&network, 0, "max_unclaimed_mib = 1024", "max_unclaimed_mib = 3");
    configure(&network, 1, "max_member_unclaimed_mib = 4096", "max_member_unclaimed_mib = 2");
    network.start_all();
    let office = Office::open(&network, &[0, 1], &[], [0, 1, 0]);
    let (first, second) = (office.upload(2 * MIB), office.upload(MIB));
    assert_eq!((first["attachment"].is_object(), second["attachment"].is_object()), (true, false));

    network.kill(&[0, 1]);
    network.start_all();
    let refused = office.try_upload(0);
    problem::expect(&refused, 413);
    assert!(refused.body["detail"].as_str().unwrap().contains("3 MiB"), "{refused:#?}");

    office.expect_download(&office.send(&first), &first);
    assert!(office.upload(2 * MIB)["attachment"].is_object());
}

#[test]
fn an_unclaimed_file_is_removed_everywhere_and_a_sealed_one_stays() {
    let mut network = Network::start(2);
    let office = Office::open(&network, &[0], &[network.entry(1).node_id.clone()], [1, 0, 0]);
    let (sealed, unclaimed) = (office.upload(MIB), office.upload(MIB));
    let transaction = office.send(&sealed);
    let instance = office.0.start().unwrap();
    for node in [0, 1] {
        network.kill(&[node]);
        configure(&network, node, "keep_unclaimed_seconds = 86400", "keep_unclaimed_seconds = 1");
    }
    network.start_all();
    [0, 1].into_iter().for_each(|node| wait_for_files(&network, node, 1));
    office.expect_download(&transaction, &sealed);
    problem::expect_at(&office.act(&instance, &unclaimed["reference"]), 400, "/payloadData/plans/0", "upload it again");
}

#[test]
fn the_file_of_an_action_that_waits_for_a_quorum_outlasts_its_term() {
    let mut network = Network::start(3);
    let office = Office::open(&network, &[0, 1, 2], &[], [0, 0, 0]);
    let alone = Office::open(&network, &[0], &[], [0, 0, 0]);
    let (file, instance) = (office.upload(MIB), office.0.start().unwrap());
    network.kill(&[2]);
    let body =
        json!({ "senderWallet": office.0.parties[SENDER].wallet, "payloadData": { "plans": [file["reference"]] } });
    let pending = network.admins[0].post(&format!("/api/instances/{instance}/actions/1/execute?wait=false"), &body);
    let transaction: String = pending.unwrap().field("/transactionId").unwrap();
    network.kill(&[0]);
    configure(&network, 0, "keep_unclaimed_seconds = 86400", "keep_unclaimed_seconds = 1");
    network.resume(&[0]);

    // A younger file in a register that can seal shows that the sweeps have run.
    let younger = alone.copy_at(&network, 0, &alone.upload(1));
    wait_until("the younger file is removed", || Ok((!younger.exists()).then_some(()))).unwrap();
    assert!(office.copy_at(&network, 0, &file).exists());
    network.resume(&[2]);
    office.expect_download(&transaction, &file);
    assert!(office.copy_at(&network, 0, &file).exists());
}

#[test]
fn a_client_that_signs_for_itself_attaches_a_file_with_the_holders_word() {
    let network = Network::start(2);
    let office = Office::open(&network, &[0, 1], &[], [0, 1, 0]);
    let (admin, key) = (&network.admins[0], WalletKey::from_seed(&rand::random()));
    let mut start = office.0.clone();
    start.parties[SENDER].wallet = key.address().to_string();
    let instance = read(admin, &format!("/api/instances/{}", start.start().unwrap()));
    let register = read(admin, &format!("/api/registers/{}", office.0.register));

    let file = office.upload(MIB);
    let held =
        admin.post(&(office.path(SENDER) + "/holders"), &json!({ "reference": file["reference"] })).unwrap().body;
    assert_eq!(held, file["attachment"]);
    let bytes = |text: &Value| hex::decode(text.as_str().unwrap()).unwrap();
    let submit = |holders: usize| {
        let word =
            |holder: &Value| (parse(&holder["nodeId"]), Signature::from_field(&bytes(&holder["signature"])).unwrap());
        let holders = held["holders"].as_array().unwrap().iter().take(holders).map(word).collect();
        let opening = Opening { action: 1, opened_by: parse(&instance["id"]) };
        let mut turn = Turn::new(parse(&instance["id"]), opening, parse(&register["keyEpoch"]));
        turn.attachments = vec![Attachment { file: parse(&held["file"]), size: parse(&held["size"]), holders }];
        let (kind, payload) = (docketd_ledger::Kind::Act(turn), json!({ "plans": [file["reference"]] }).to_string());
        let data_key = EncryptionKey::from_slice(&bytes(&register["dataKey"])).unwrap();
        let signed =
            Transaction::sign(&key, parse(&register["id"]), kind, payload.as_bytes(), &data_key, &mut rand::rng());
        signer::submit(admin, "", signer::batch(&signed.unwrap()))
    };
    let refused = submit(1);
    assert_eq!((refused.status, &refused.body["code"]), (409, &json!("attachment-not-held")));
    office.expect_download(&submit(2).field::<String>("/results/0/transactionId").unwrap(), &file);
}

fn parse<T: serde::de::DeserializeOwned>(value: &Value) -> T {
    T::deserialize(value).unwrap()
}
