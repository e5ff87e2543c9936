//! Merkle roots and the commitments to views.

use docketd_ledger::{Digest, TransactionId, WalletKey, merkle_root};
use serde_json::{Value, json};

use crate::register::{Register, wallet};

/// The leaves and roots are the test vectors of Certificate Transparency.
#[test]
fn merkle_roots_are_those_of_rfc_9162() {
    let leaves = ["", "00", "10", "2021", "3031", "40414243", "5051525354555657", "606162636465666768696a6b6c6d6e6f"];
    let leaves = leaves.map(|leaf| hex::decode(leaf).unwrap());
    let roots = [
        (0, "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"),
        (1, "6e340b9cffb37a989ca544e6bb780a2c78901d3fb33738768511a30617afa01d"),
        (3, "aeb6bcfe274b70a14fb067a5e5578264db0fa9b51af5e0ba159158f329e06e77"),
        (5, "4e3bbb1f7b478dcfe71fb631631519a3bca12c9aefca1612bfce4c13a86264d4"),
        (8, "5dc9da79a70659a9ad559cb701ded9a2ab9d823aad2f4960cfe370eff4604328"),
    ];
    for (count, root) in roots {
        assert_eq!(merkle_root(&leaves[..count]).to_string(), root);
    }
}

fn commit(register: &Register, member: usize, transaction: u8, wallet: &WalletKey, view: &Value) -> Digest {
    let salts =
        register.keys(member).data[0].view_salts(&TransactionId::from_bytes([transaction; 32]), &wallet.address());
    salts.commit(view.as_object().unwrap().iter().map(|(pointer, value)| (pointer.as_str(), value)))
}

#[test]
fn readers_agree_on_a_commitment_and_it_binds_every_field() {
    let register = Register::new(1);
    let view = json!({"/approved": true, "/site": {"floors": 3}});
    let root = commit(&register, 0, 1, &wallet(), &view);
    assert_eq!(commit(&register, 3, 1, &wallet(), &view), root);
    let others = [
        json!({"/approved": false, "/site": {"floors": 3}}),
        json!({"/approved": "true", "/site": {"floors": 3}}),
        json!({"/approve": true, "/site": {"floors": 3}}),
        json!({"/approved": true, "/site": {"floors": 4}}),
        json!({"/approved": true, "floors": 3}),
        json!({"/approved": true}),
    ];
    for other in others {
        assert_ne!(commit(&register, 0, 1, &wallet(), &other), root, "{other}");
    }
}

#[test]
fn equal_views_do_not_look_equal_even_when_empty() {
    let (register, other_wallet) = (Register::new(1), WalletKey::from_seed(&[1; 32]));
    for view in [json!({}), json!({"/approved": true})] {
        let root = commit(&register, 0, 1, &wallet(), &view);
        assert_ne!(commit(&register, 0, 2, &wallet(), &view), root);
        assert_ne!(commit(&register, 0, 1, &other_wallet, &view), root);
        assert_ne!(commit(&Register::new(2), 0, 1, &wallet(), &view), root);
    }
}
