//! `docketd signer`, and nodes whose vote key it holds.

use std::fs;
use std::io::{Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use docketd_ledger::{Ballot, DocketHash, RegisterId, Signature, VoteKind, VoteSecret};
use docketd_testnet::{Client, agreed_hashes, wait_until};
use tempfile::TempDir;

use crate::claim::{self, INSURER, SURVEYOR, take};
use crate::network::{Network, height};
use crate::{home_keys, program};

const SIGNED: u8 = 0;
const OTHER_VERSION: u8 = 1;
const MALFORMED: u8 = 2;
const CONFLICT: u8 = 3;
const BEHIND: u8 = 4;
const NO_RECORD: u8 = 5;
const STRANGER: u8 = 6;

struct SignerProcess {
    home: PathBuf,
    socket: PathBuf,
    vote: [u8; 32],
    child: Option<Child>,
    _dir: TempDir,
}

impl SignerProcess {
    /// Takes the vote key of a stopped node, and starts.
    fn of(node: &Path) -> Self {
        let dir = tempfile::tempdir().unwrap();
        let vote = home_keys::open(node, "vote.key", &home_keys::master(node)).unwrap();
        let (home, socket) = (dir.path().join("signer"), dir.path().join("socket"));
        let mut signer = Self { home, socket, vote, child: None, _dir: dir };
        signer.detach(node).expect_code(0);
        assert!(!node.join("keys/vote.key").exists() && home_keys::files_with(node, &vote).is_empty());
        assert!(home_keys::files_with(&signer.home, &vote).is_empty());
        signer.start(&[]);
        signer
    }

    fn detach(&self, node: &Path) -> program::Finished {
        let [node, home, socket] = [node, &self.home, &self.socket].map(|path| path.to_str().unwrap());
        program::run(&["keys", "detach", "--home", node, "--signer-home", home, "--socket", socket])
    }

    fn start(&mut self, flags: &[&str]) {
        let mut command = Command::new(program::PATH);
        command.args(["signer", "--stop-with-stdin", "--home"]).arg(&self.home).arg("--socket").arg(&self.socket);
        self.child = Some(command.args(flags).stdin(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap());
        wait_until("the signer answers", || Ok(self.ask(&[0]).ok())).unwrap();
    }

    fn kill(&mut self) {
        if let Some(mut child) = self.child.take() {
            child.kill().unwrap();
            child.wait().unwrap();
        }
    }

    fn ask(&self, request: &[u8]) -> std::io::Result<(u8, Signature)> {
        let (mut stream, mut reply) = (UnixStream::connect(&self.socket)?, [0; 66]);
        stream.write_all(request)?;
        stream.read_exact(&mut reply)?;
        Ok((reply[1], Signature::from_bytes(reply[2..].try_into().unwrap())))
    }

    /// The reply's code. A signature comes with `SIGNED`, and with nothing else.
    fn vote(&self, ballot: Ballot) -> u8 {
        let (code, signature) = self.ask(&request(ballot)).unwrap();
        assert_eq!(ballot.is_signed_by(&VoteSecret::from_seed(&self.vote).key(), &signature), code == SIGNED);
        code
    }
}

impl Drop for SignerProcess {
    fn drop(&mut self) {
        self.kill();
    }
}

fn ballot(number: u64, round: u32, kind: VoteKind, docket: u8) -> Ballot {
    let docket = Some(DocketHash::from_bytes([docket; 32]));
    Ballot { register: RegisterId::from_bytes([7; 32]), kind, number, round, docket }
}

fn request(Ballot { register, kind, number, round, docket }: Ballot) -> Vec<u8> {
    let place = [&[1, kind as u8][..], register.as_bytes(), &number.to_be_bytes(), &round.to_be_bytes()].concat();
    [&place[..], &[0, 0, 0, 0, 0, 1], docket.unwrap().as_bytes()].concat()
}

fn wait_for_health(node: &Client, words: &str) {
    let says = || Ok(node.get("/health")?.body.to_string().contains(words).then_some(()));
    wait_until(&format!("the node's health says {words}"), says).unwrap();
}

#[test]
fn a_lone_node_turns_clients_away_while_its_signer_is_dead_and_carries_on_by_itself() {
    let mut network = Network::stopped(1);
    let mut signer = SignerProcess::of(network.home(0));
    network.start_all();
    let (admin, claims) = (network.admins[0].clone(), network.claims());
    let instance = claim::reported(&claims);
    let before = height(&admin, &claims.register);
    let rotation = network.propose(&claims.register, 0, "RotateKey", &network.entry(0).node_id);
    crate::problem::expect_at(&rotation, 409, "/operation", "separate signer");

    signer.kill();
    for _also_once_it_knows in 0..2 {
        let reply = claims.parties[SURVEYOR].act(&instance, 2, &claim::survey(40)).unwrap();
        assert!(reply.status == 503 && reply.body.to_string().contains("signer"), "{reply:#?}");
    }
    wait_for_health(&admin, "no signer: it cannot be reached");
    signer.start(&[]);
    wait_for_health(&admin, "\"Healthy\"");
    assert_eq!(height(&admin, &claims.register), before);
    take(&claims, &instance, SURVEYOR, 2, &claim::survey(10));

    // A node starts without its signer, and also after a rotation.
    network.kill(&[0]);
    signer.kill();
    program::run(&["keys", "rotate", "--home", network.home(0).to_str().unwrap()]).expect_code(0);
    network.resume(&[0]);
    wait_for_health(&admin, "no signer");
    assert_eq!(claims.parties[INSURER].view(&instance).unwrap()["payout"], 19_500);
    signer.start(&[]);
    wait_for_health(&admin, "\"Healthy\"");
    take(&claims, &instance, INSURER, 5, &claim::payment());

    // The signer answers, but cannot write: the node has logged its docket, and asks for the same one again.
    let instance = claim::reported(&claims);
    let before = height(&admin, &claims.register);
    let obstacle = signer.home.join("records").join(format!("{}.draft", claims.register));
    fs::create_dir(&obstacle).unwrap();
    assert_eq!(claims.parties[SURVEYOR].act(&instance, 2, &claim::survey(10)).unwrap().status, 503);
    wait_for_health(&admin, "its record");
    fs::remove_dir(&obstacle).unwrap();
    wait_until("the docket is sealed", || Ok((height(&admin, &claims.register) > before).then_some(()))).unwrap();
    take(&claims, &instance, INSURER, 5, &claim::payment());
    network.stop_and_verify();
}

#[test]
fn one_of_four_follows_the_chain_without_its_signer_and_votes_again_when_it_returns() {
    let mut network = Network::stopped(4);
    let mut signer = SignerProcess::of(network.home(3));
    network.start_all();
    let claims = network.claims();
    let instance = claim::reported(&claims);

    signer.kill();
    take(&claims, &instance, SURVEYOR, 2, &claim::survey(10));
    take(&claims, &instance, INSURER, 5, &claim::payment());
    let instance = claim::reported(&claims);
    agreed_hashes(&network.admins, &claims.register).unwrap();
    wait_for_health(&network.admins[3], "no signer");

    // With another node down, there is no quorum without its vote, so the action waits for the signer.
    network.kill(&[0]);
    let (surveyor, path) =
        (&claims.parties[SURVEYOR], format!("/api/instances/{instance}/actions/2/execute?wait=false"));
    let body = serde_json::json!({ "senderWallet": surveyor.wallet, "payloadData": claim::survey(10) });
    let pending: String = surveyor.client.post(&path, &body).unwrap().field("/transactionId").unwrap();
    signer.start(&[]);
    assert_eq!(crate::network::settled(&surveyor.client, &claims.register, &pending)["status"], "Sealed");
    take(&claims, &instance, INSURER, 5, &claim::payment());
    network.resume(&[0]);
    network.agreed_height(&claims.register);
    network.stop_and_verify();
}

#[test]
fn a_signer_never_contradicts_itself_also_after_a_crash_or_a_torn_write() {
    use VoteKind::{Precommit, Prevote};
    let network = Network::stopped(1);
    let mut signer = SignerProcess::of(network.home(0));
    let signed = ballot(5, 2, Precommit, 1);
    let record = signer.home.join("records").join(signed.register.to_string());
    assert_eq!([ballot(5, 2, Prevote, 9), signed].map(|ballot| signer.vote(ballot)), [SIGNED; 2]);
    for _also_after_a_restart in 0..2 {
        assert_eq!([signed, ballot(5, 2, Precommit, 2)].map(|ballot| signer.vote(ballot)), [SIGNED, CONFLICT]);
        let earlier = [ballot(5, 2, Prevote, 9), ballot(5, 1, Precommit, 1), ballot(4, 3, Precommit, 1)];
        assert_eq!(earlier.map(|ballot| signer.vote(ballot)), [BEHIND; 3]);
        signer.kill();
        fs::write(record.with_extension("draft"), &request(ballot(6, 0, Prevote, 1))[..40]).unwrap();
        signer.start(&[]);
    }
    assert_eq!(signer.vote(ballot(6, 0, Prevote, 3)), SIGNED);

    let mut bytes = fs::read(&record).unwrap();
    bytes[41] ^= 4;
    fs::write(&record, bytes).unwrap();
    assert_eq!(signer.vote(ballot(7, 0, Prevote, 3)), NO_RECORD);
    assert_eq!(signer.vote(Ballot { register: RegisterId::from_bytes([8; 32]), ..ballot(1, 0, Prevote, 1) }), SIGNED);
}

#[test]
fn a_signer_is_alone_in_its_home_and_takes_only_statements_from_one_user() {
    let network = Network::stopped(2);
    let mut signer = SignerProcess::of(network.home(0));
    assert_eq!(fs::metadata(&signer.socket).unwrap().permissions().mode() & 0o777, 0o600);
    let (home, elsewhere) = (signer.home.clone(), signer.socket.with_extension("second"));
    let second = ["signer", "--home", home.to_str().unwrap(), "--socket", elsewhere.to_str().unwrap()];
    program::run(&second).expect_failure(&["in use"]);
    for (at, byte, code) in [(0, 2, OTHER_VERSION), (1, 3, MALFORMED), (46, 1, MALFORMED), (51, 2, MALFORMED)] {
        let mut bytes = request(ballot(1, 0, VoteKind::Prevote, 1));
        bytes[at] = byte;
        assert_eq!(signer.ask(&bytes).unwrap().0, code);
    }

    signer.kill();
    signer.detach(network.home(0)).expect_failure(&["has it already"]);
    signer.detach(network.home(1)).expect_failure(&["another node's vote key"]);
    assert!(network.home(1).join("keys/vote.key").exists());

    // Only root can hand a socket to another user, and get past its mode to meet the check of the user.
    if rustix::process::geteuid().is_root() {
        signer.start(&["--node-uid", "54321"]);
        assert_eq!(signer.vote(ballot(1, 0, VoteKind::Prevote, 1)), STRANGER);
    } else {
        program::run(&[&second[..], &["--node-uid", "54321"]].concat()).expect_failure(&["--node-uid"]);
    }
}
