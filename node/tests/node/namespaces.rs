//! Hosts in network namespaces, joined by a bridge, for tests of partitions, loss and NAT.
//!
//! A test runs again in a child process that has network, mount and process namespaces of its own, with no way out. The
//! bridge and every host are made in there, so the machine's own links, routes and firewall are never touched. None has
//! a name outside, and the kernel removes them all when that process ends, however it ends.
//!
//! The test reaches each host's API over a second link that carries nothing else, and that no fault applies to.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::{self, Command, Stdio};
use std::{env, thread};

use docketd_testnet::{NodeProcess, connect};
use tempfile::TempDir;

use crate::network::Network;
use crate::program;

const INSIDE: &str = "DOCKETD_TEST_IN_NAMESPACES";
const P2P_PORT: u16 = 7401;
/// Needs all that the tests do of the kernel and the tools.
const PROBE: &str = "ip link add name bridge0 type bridge && ip link add name near type veth peer name far && \
    nsenter --version && nft 'add table ip t; add chain ip t c { type nat hook postrouting priority 100; }; \
    add rule ip t c ct state new numgen random mod 2 0 masquerade'";

/// The bridge, which stands for the internet.
pub(crate) struct Internet {
    dir: TempDir,
}

/// One network namespace. Its link to the world is `wan`.
pub(crate) struct Host {
    namespace: PathBuf,
    number: usize,
    /// Its own address on that link.
    pub(crate) address: String,
}

/// Runs the calling test's body in namespaces of its own, or says that it was skipped.
pub(crate) fn isolated(body: impl FnOnce(&Internet)) {
    if env::var_os(INSIDE).is_some() {
        // The parent holds the other end. When this process goes, the kernel ends all that it started.
        thread::spawn(|| process::exit(io::copy(&mut io::stdin(), &mut io::sink()).map_or(2, |_| 1)));
        return body(&Internet::new());
    }
    let test = thread::current().name().unwrap().to_owned();
    let refusal = match unshare().args(["sh", "-c", PROBE]).output() {
        Ok(probe) => (!probe.status.success()).then(|| String::from_utf8_lossy(&probe.stderr).into_owned()),
        Err(error) => Some(format!("cannot run unshare: {error}")),
    };
    if let Some(refusal) = refusal {
        // Unlike `eprintln!`, this is shown for a test that passes.
        let notice = format!("skipped {test}: cannot make network namespaces: {}\n", refusal.trim());
        return io::stderr().write_all(notice.as_bytes()).unwrap();
    }
    let (dir, (stdin, _lifeline)) = (tempfile::tempdir().unwrap(), io::pipe().unwrap());
    // Where it may, it takes the processor before other tests do. Elsewhere `nice` only warns.
    let mut child = unshare();
    child.args(["nice", "-n", "-10"]).arg(env::current_exe().unwrap()).args(["--exact", &test, "--nocapture"]);
    let output = child.env(INSIDE, "1").env("TMPDIR", dir.path()).stdin(stdin).output().unwrap();
    let [stdout, stderr] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    println!("{stderr}");
    assert!(output.status.success() && stdout.contains(" 1 passed"), "it failed in its namespaces:\n{stdout}");
}

fn unshare() -> Command {
    let mut command = Command::new("unshare");
    if !rustix::process::geteuid().is_root() {
        command.arg("--map-root-user");
    }
    command.args(["--net", "--mount", "--pid", "--mount-proc", "--kill-child"]);
    command.env("PATH", format!("{}:/usr/sbin:/sbin", env::var("PATH").unwrap_or_default()));
    command
}

impl Internet {
    fn new() -> Self {
        let links = fs::read_to_string("/proc/net/route").unwrap();
        assert!(links.lines().count() <= 1, "{INSIDE} is set, but this namespace has routes:\n{links}");
        shell(None, "ip link set lo up; ip link add name internet type bridge; ip link set internet up");
        // A new namespace can inherit this, and the links to the APIs must not join the hosts.
        shell(None, "echo 0 > /proc/sys/net/ipv4/ip_forward");
        Self { dir: tempfile::tempdir().unwrap() }
    }

    /// A host on the bridge. Its address is in the range that is set aside for tests of networks.
    pub(crate) fn public_host(&self) -> Host {
        let host = self.namespace(|number| format!("198.18.0.{number}"));
        let (Host { number, address, .. }, namespace) = (&host, host.namespace.display());
        shell(None, &format!("ip link add name port{number} type veth peer name wan netns {namespace}"));
        shell(None, &format!("ip link set port{number} master internet up"));
        host.run(&format!("ip address add {address}/24 dev wan; ip link set wan up"));
        host
    }

    /// A host behind a router of its own, which masquerades and drops whatever the host did not ask for.
    pub(crate) fn host_behind_nat(&self) -> (Host, Host) {
        let (router, host) = (self.public_host(), self.namespace(|number| format!("192.168.{number}.2")));
        let (gateway, namespace) = (format!("192.168.{}.1", host.number), host.namespace.display());
        router.run(&format!(
            "ip link add name lan type veth peer name wan netns {namespace}
            ip address add {gateway}/24 dev lan; ip link set lan up; echo 1 > /proc/sys/net/ipv4/ip_forward
            nft 'add table ip router
            add chain ip router leaving {{ type nat hook postrouting priority 100; }}
            add rule ip router leaving oifname wan masquerade
            add chain ip router arriving {{ type filter hook input priority 0; policy drop; }}
            add chain ip router passing {{ type filter hook forward priority 0; policy drop; }}
            add rule ip router passing iifname lan accept
            add rule ip router passing ct state established,related accept'"
        ));
        host.run(&format!(
            "ip address add {}/24 dev wan; ip link set wan up; ip route add default via {gateway}",
            host.address
        ));
        (host, router)
    }

    fn namespace(&self, address: impl FnOnce(usize) -> String) -> Host {
        let number = fs::read_dir(&self.dir).unwrap().count() + 1;
        let namespace = self.dir.path().join(number.to_string());
        File::create(&namespace).unwrap();
        shell(None, &format!("unshare --net={} true", namespace.display()));
        let host = Host { namespace, number, address: address(number) };
        host.run(
            "ip link set lo up
            nft 'add table inet faults; add chain inet faults arriving { type filter hook prerouting priority -300; }'",
        );
        host
    }
}

impl Host {
    /// From now on it loses the packets from the world that match any of these nftables expressions, and no others.
    pub(crate) fn lose(&self, packets: &[&str]) {
        let rules =
            packets.iter().map(|each| format!("; add rule inet faults arriving iifname wan {each} counter drop"));
        self.run(&format!("nft 'flush chain inet faults arriving{}'", rules.collect::<String>()));
    }

    /// How many packets it has lost since the last call of [`Self::lose`].
    pub(crate) fn packets_lost(&self) -> u64 {
        let rules = self.run("nft list chain inet faults arriving");
        rules
            .split("counter packets ")
            .skip(1)
            .map(|rest| rest.split(' ').next().unwrap().parse::<u64>().unwrap())
            .sum()
    }

    /// Where a node on this host listens for QUIC and for TCP.
    pub(crate) fn listen_addresses(&self) -> [String; 2] {
        [format!("udp/{P2P_PORT}/quic-v1"), format!("tcp/{P2P_PORT}")]
            .map(|port| format!("/ip4/{}/{port}", self.address))
    }

    /// Moves a stopped node here.
    fn take_in(&self, node: &mut NodeProcess) {
        let (number, namespace) = (self.number, self.namespace.display());
        shell(
            None,
            &format!(
                "ip link add name api{number} type veth peer name api netns {namespace}
                ip address add 198.19.{number}.1/30 dev api{number}; ip link set api{number} up"
            ),
        );
        self.run(&format!("ip address add 198.19.{number}.2/30 dev api; ip link set api up"));

        let mut entry = node.entry().clone();
        let (config, api) = (entry.home.join("config.toml"), format!("198.19.{number}.2:{}", entry.api_port));
        let text = fs::read_to_string(&config).unwrap();
        fs::write(&config, text.replace(entry.api.trim_start_matches("http://"), &api)).unwrap();
        entry.api = format!("http://{api}");
        entry.configure_network("listen", self.listen_addresses().to_vec()).unwrap();
        *node = NodeProcess::new(program::PATH.as_ref(), &entry);
        node.launch_with("nsenter", &[&format!("--net={namespace}")]);
    }

    fn run(&self, script: &str) -> String {
        shell(Some(self), script)
    }
}

impl Network {
    /// A stopped node on each host. The others know only the first one's QUIC address.
    pub(crate) fn on_hosts(hosts: &[&Host]) -> Self {
        let mut network = Self::stopped(hosts.len() as u16);
        let [quic, _] = hosts[0].listen_addresses();
        let first = format!("{quic}/p2p/{}", network.entry(0).node_id);
        for (index, (node, host)) in network.nodes.iter_mut().zip(hosts).enumerate() {
            host.take_in(node);
            node.entry().configure_network("bootstrap", Vec::from_iter((index > 0).then(|| first.clone()))).unwrap();
        }
        network
    }

    /// Starts the nodes one after another, and signs in. It does not wait for them to connect.
    pub(crate) fn start_in_turn(&mut self) {
        for node in 0..self.nodes.len() {
            self.resume(&[node]);
            self.admins.extend(connect(std::slice::from_ref(self.nodes[node].entry())).unwrap());
        }
    }
}

fn shell(host: Option<&Host>, script: &str) -> String {
    let mut command = Command::new(if host.is_some() { "nsenter" } else { "env" });
    command.args(host.map(|host| format!("--net={}", host.namespace.display())));
    let output = command.args(["sh", "-ec", script]).stdin(Stdio::null()).output().unwrap();
    assert!(output.status.success(), "{script}\n{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}
