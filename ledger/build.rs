//! Compiles the `.proto` files with protox, so that no `protoc` is needed.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=proto");
    let files = protox::compile(["ledger.proto", "consensus.proto", "peer.proto", "state.proto"], ["proto"])?;
    // Decoded fields share their message's buffer, but for a list's tail, which grows in place.
    let names = files.file.iter().flat_map(|file| &file.message_type).map(|message| message.name());
    let sharing: Vec<_> = names.filter(|name| *name != "ListTail").map(|name| format!(".docketd.v1.{name}")).collect();
    prost_build::Config::new().bytes(sharing).compile_fds(files)?;
    Ok(())
}
