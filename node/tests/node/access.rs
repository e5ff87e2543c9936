//! Who may do what: tokens, roles, organisations and wallets.

use docketd_testnet::{Client, DEMO_BLUEPRINT, Party, Reply, Workflow, found_register};
use reqwest::Method;
use serde_json::{Value, json};

use crate::claim::{self, SHIPPER, SURVEYOR};
use crate::network::{Network, height, read};
use crate::problem;
use crate::signer::{self, Signer};

const PASSWORD: &str = "correct horse battery staple";

#[test]
fn every_route_under_api_needs_a_token_of_this_node() {
    let network = Network::start(2);
    let (admin, entry) = (&network.admins[0], network.entry(0));
    let nobody = admin.with_token(None);
    let (signed, _) = admin.token().unwrap().rsplit_once('.').unwrap();
    let (_, foreign_signature) = network.admins[1].token().unwrap().rsplit_once('.').unwrap();
    let intruders = [
        None,
        Some("nonsense".to_owned()),
        Some(format!("{signed}.")),
        Some(format!("{signed}.{foreign_signature}")),
        network.admins[1].token().map(str::to_owned),
    ];

    let mut guarded = Vec::new();
    for (path, operations) in read(&nobody, "/openapi/v1.json")["paths"].as_object().unwrap() {
        // `identity::rules` holds the list of the public ones.
        if operations.as_object().unwrap().values().all(|operation| operation["x-access"] == "Public")
            || path == "/actionshub"
        {
            continue;
        }
        let filled: Vec<_> = path.split('/').map(|part| if part.starts_with('{') { "1" } else { part }).collect();
        for method in operations.as_object().unwrap().keys() {
            let method: Method = method.to_uppercase().parse().unwrap();
            for token in &intruders {
                let request = admin.with_token(token.clone()).request(method.clone(), &filled.join("/"));
                problem::expect(&Reply::to(request).unwrap(), 401);
            }
            guarded.push(format!("{method} {}", filled.join("/")));
        }
    }
    for route in ["GET /api/node", "POST /api/transactions", "GET /api/instances/1/state", "POST /api/v1/wallets"] {
        assert!(guarded.iter().any(|guarded| guarded == route), "{route} is not among {guarded:#?}");
    }

    assert_eq!(read(&nobody, "/health")["status"], "Healthy");
    let wrong = json!({ "email": entry.admin_email, "password": network.entry(1).admin_password });
    problem::expect(&nobody.post("/api/auth/login", &wrong).unwrap(), 401);
}

#[test]
fn each_role_may_do_its_part_and_no_more() {
    let network = Network::start(1);
    let (admin, claims) = (&network.admins[0], network.claims());
    let organization = own_organization(admin);
    let blueprint: Value = serde_json::from_str(DEMO_BLUEPRINT).unwrap();

    // Each role may do the first so many of the requests.
    for (role, allowed) in [("Auditor", 0), ("Member", 1), ("Designer", 3), ("Administrator", 5)] {
        let user = add_user(admin, &organization, role);
        assert_eq!(read(&user, &format!("/api/registers/{}/dockets/1", claims.register))["number"], 1);
        let requests = [
            ("/api/v1/wallets".to_owned(), json!({ "name": "Mine" })),
            ("/api/blueprints".to_owned(), blueprint.clone()),
            (format!("/api/blueprints/{}/publish", claims.blueprint), json!({ "registerId": claims.register })),
            ("/api/registers".to_owned(), json!({ "name": role })),
            (format!("/api/organizations/{organization}/users"), new_user(&format!("of-{role}"), "Member")),
            ("/api/organizations".to_owned(), json!({ "name": "Another", "subdomain": "another" })),
        ];
        for (index, (path, body)) in requests.iter().enumerate() {
            let reply = user.post(path, body).unwrap();
            if index < allowed {
                assert!(matches!(reply.status, 200 | 201), "{role}: {reply:#?}");
            } else {
                problem::expect(&reply, 403);
            }
        }
        if role == "Auditor" {
            problem::expect(&user.post("/api/instances", &claims.new_instance()).unwrap(), 403);
            problem::expect(&signer::submit(&user, "", Default::default()), 403);
        }
        let promotion =
            user.post(&format!("/api/organizations/{organization}/users"), &new_user("root", "SystemAdmin"));
        assert!(matches!(promotion.unwrap().status, 400 | 403), "{role} made a SystemAdmin");
    }
}

#[test]
fn another_organisations_objects_are_not_found_and_another_users_wallet_is_forbidden() {
    let network = Network::start(1);
    let (admin, surveyor) = (&network.admins[0], Signer::new());
    let claims = surveyor.as_surveyor(&network.claims());
    let Workflow { register, blueprint, parties } = &claims;
    let (fresh, reported) = (claims.start().unwrap(), claim::reported(&claims));
    let signed = surveyor.sign(admin, &reported, &claim::survey(10));
    let (organization, before) = (own_organization(admin), height(admin, register));

    let other = admin.post("/api/organizations", &json!({ "name": "Rival", "subdomain": "rival" })).unwrap();
    let outsider = add_user(admin, &other.field::<String>("/id").unwrap(), "Administrator");
    let own_register = found_register(std::slice::from_ref(&outsider), "Ours").unwrap();
    assert_eq!(outsider.list("/api/registers").unwrap().len(), 1);
    assert_eq!(outsider.list("/api/blueprints").unwrap(), [] as [Value; 0]);
    for path in [
        format!("/api/registers/{register}"),
        format!("/api/registers/{register}/dockets"),
        format!("/api/registers/{register}/dockets/1"),
        format!("/api/registers/{register}/dockets/latest"),
        format!("/api/registers/{register}/transactions/{fresh}"),
        format!("/api/blueprints/{blueprint}"),
        format!("/api/instances/{reported}"),
        format!("/api/instances/{reported}/state?wallet={}", parties[SHIPPER].wallet),
        format!("/api/organizations/{organization}/users"),
    ] {
        assert_eq!(admin.get(&path).unwrap().status, 200, "{path}");
        problem::expect(&outsider.get(&path).unwrap(), 404);
    }
    let action = json!({ "senderWallet": parties[SHIPPER].wallet, "payloadData": claim::report() });
    for (path, body) in [
        (format!("/api/registers/{register}/verify"), json!({})),
        (format!("/api/blueprints/{blueprint}/publish"), json!({ "registerId": own_register })),
        ("/api/instances".to_owned(), claims.new_instance()),
        (format!("/api/instances/{fresh}/actions/1/execute"), action),
        (format!("/api/organizations/{organization}/users"), new_user("mole", "Administrator")),
    ] {
        problem::expect(&outsider.post(&path, &body).unwrap(), 404);
    }
    problem::expect(&signer::submit(&outsider, "", signer::batch(&signed)), 404);
    // Running the node gives no right to a tenant's registers.
    problem::expect(&admin.get(&format!("/api/registers/{own_register}")).unwrap(), 404);

    let colleague = add_user(admin, &organization, "Member");
    let impostor = Party { client: colleague.clone(), ..parties[SHIPPER].clone() };
    problem::expect_at(&impostor.act(&fresh, 1, &claim::report()).unwrap(), 403, "/senderWallet", "do not hold");
    problem::expect_at(
        &colleague.post("/api/instances", &claims.new_instance()).unwrap(),
        403,
        "/participantWallets",
        "hold",
    );
    let view_of = |wallet: &str| format!("/api/instances/{reported}/state?wallet={wallet}");
    problem::expect(&colleague.get(&view_of(&parties[SHIPPER].wallet)).unwrap(), 403);
    problem::expect(&admin.get(&view_of(&parties[SURVEYOR].wallet)).unwrap(), 403);
    let bystander = Party::new("bystander", &colleague).unwrap();
    assert!(bystander.view(&reported).unwrap().is_empty());
    problem::expect(&admin.get(&view_of(&bystander.wallet)).unwrap(), 403);
    assert_eq!(height(admin, register), before);
}

pub(crate) fn own_organization(user: &Client) -> String {
    user.get("/api/auth/me").unwrap().field("/organizationId").unwrap()
}

fn new_user(name: &str, role: &str) -> Value {
    json!({ "email": format!("{name}@example.org"), "displayName": name, "roles": [role], "password": PASSWORD })
}

/// Adds a user who is named for the role, and signs in.
pub(crate) fn add_user(admin: &Client, organization: &str, role: &str) -> Client {
    let added = admin.post(&format!("/api/organizations/{organization}/users"), &new_user(role, role)).unwrap();
    assert_eq!(added.status, 201, "{added:#?}");
    admin.sign_in(&format!("{role}@example.org"), PASSWORD).unwrap()
}
