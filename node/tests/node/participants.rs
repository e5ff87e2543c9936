//! Publishing names in a register, and starting instances by them.

use docketd_testnet::Party;
use serde_json::{Value, json};

use crate::access::add_user;
use crate::credentials::{FOLLOWER, READER, badge_blueprint, mixed_register, publish};
use crate::network::{Network, read};
use crate::problem;

#[test]
fn a_published_name_is_found_and_binds_a_wallet_only_while_it_is_unique() {
    let network = Network::start(3);
    let badges = publish(&network, &mixed_register(&network), &badge_blueprint(None), &[READER, FOLLOWER]);
    let (guild, smith) = (&badges.parties[0], &badges.parties[1]);
    let path = format!("/api/registers/{}/participants", badges.register);
    let introduce = |party: &Party, name: &str, organisation: &str| {
        party
            .client
            .post(&path, &json!({ "wallet": party.wallet, "name": name, "organisation": organisation }))
            .unwrap()
    };
    let start = |name: &str| {
        let mut start = badges.new_instance();
        start["participantWallets"]["smith"] = json!(name);
        guild.client.post("/api/instances", &start).unwrap()
    };
    problem::expect_at(&introduce(smith, " ", ""), 400, "/name", "1 to 200");
    problem::expect_at(&introduce(smith, &guild.wallet, ""), 400, "/name", "dkt1");
    problem::expect_at(&introduce(smith, "Åsa", &"x".repeat(201)), 400, "/organisation", "200");
    let impostor = Party { client: guild.client.clone(), ..smith.clone() };
    problem::expect_at(&introduce(&impostor, "Åsa", ""), 403, "/wallet", "do not hold");
    problem::expect(&guild.client.get(&format!("{path}/{}", smith.wallet)).unwrap(), 404);

    let published = introduce(smith, " Åsa Berg ", "North Forge");
    assert_eq!((published.status, &published.body["status"]), (201, &json!("Sealed")), "{published:#?}");
    assert_eq!(start("åsa  BERG").field::<String>("/participantWallets/smith").unwrap(), smith.wallet);
    let listed = json!({ "wallet": smith.wallet, "name": "Åsa Berg", "organisation": "North Forge" });
    assert_eq!(read(&guild.client, &format!("{path}/{}", smith.wallet)), listed);
    let at = "/participantWallets/smith";
    problem::expect_at(&start("Berg"), 400, at, &smith.wallet);
    problem::expect_at(&start("Nobody"), 400, at, "neither");
    problem::expect_at(&start(&smith.wallet[..60]), 400, at, "typing mistakes");

    let namesake = Party::new("namesake", &network.admins[1]).unwrap();
    assert_eq!(introduce(&namesake, "ÅSA BERG", "South Forge").status, 201);
    let ambiguous = start("Åsa Berg");
    for candidate in [&smith.wallet, &namesake.wallet, "South Forge"] {
        problem::expect_at(&ambiguous, 400, at, candidate);
    }
    let search = |words: &str| read(&guild.client, &format!("{path}?search={words}"));
    assert_eq!((&search("forge")["totalCount"], &search("smithy")["totalCount"]), (&json!(2), &json!(0)));
    assert_eq!([&search("NORTH+berg")["items"], &search(&smith.wallet[..20])["items"]], [&json!([listed]); 2]);

    assert_eq!(introduce(&namesake, "Bo Lind", "").status, 201);
    assert_eq!(start("Åsa Berg").status, 201);
    assert_eq!(search("lind")["items"][0]["organisation"], Value::Null);

    let rival = guild.client.post("/api/organizations", &json!({ "name": "Rival", "subdomain": "rival" })).unwrap();
    let outsider = add_user(&guild.client, &rival.field::<String>("/id").unwrap(), "Member");
    problem::expect(&outsider.get(&path).unwrap(), 404);
    problem::expect(&introduce(&Party::new("mole", &outsider).unwrap(), "Mole", ""), 404);
}
