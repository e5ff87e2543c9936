//! How ids and addresses are written and read.

use docketd_ledger::{Address, IdError, NodeId, RegisterId};

use crate::register::{Register, node, wallet};

#[test]
fn ids_read_back_in_any_case_and_with_stray_spaces() {
    let (register, address, node) = (Register::new(1).genesis.register(), wallet().address(), node(1).id());
    assert_eq!(format!(" {} ", register.to_string().to_uppercase()).parse(), Ok(register));
    assert_eq!(format!("{}\n", address.to_string().to_uppercase()).parse(), Ok(address));
    assert_eq!(format!(" {node}").parse(), Ok(node));
    assert!(address.to_string().starts_with("dkt1") && node.to_string().starts_with("12D3KooW"));
}

#[test]
fn any_one_mistyped_character_of_an_address_is_caught() {
    let address = wallet().address().to_string();
    for place in 0..address.len() {
        for typo in "qpzry9x8gf2tvdw0s3jn54khce6mua7l".chars().filter(|typo| !address[place..].starts_with(*typo)) {
            let mistyped = format!("{}{typo}{}", &address[..place], &address[place + 1..]);
            assert_eq!(mistyped.parse::<Address>(), Err(IdError::Address));
        }
    }
}

#[test]
fn other_texts_are_no_ids() {
    for text in ["", "é", "00", "dkt1", "12D3KooW", &"z".repeat(1 << 20)] {
        assert_eq!(text.parse::<RegisterId>(), Err(IdError::Hash));
        assert_eq!(text.parse::<NodeId>(), Err(IdError::Node));
        assert_eq!(text.parse::<Address>(), Err(IdError::Address));
    }
}
