use bip39::Mnemonic;
use docketd_ledger::WalletKey;
use docketd_tenant::{Grantee, Role, TenantError, slip10_master_key};

use crate::home::{ADMIN, Home, invalid_field};

/// Test vector 1 for ed25519 in SLIP-0010, chain m.
#[test]
fn the_master_key_matches_the_published_vector() {
    let key = slip10_master_key(&hex::decode("000102030405060708090a0b0c0d0e0f").unwrap());
    assert_eq!(hex::encode(*key), "2b4be7f19ee27bbf30c667b642d5f4aa69fd169872f8fc3059c08ebae2eb19e7");
    let public_key = hex::encode(WalletKey::from_seed(&key).address().as_bytes());
    assert_eq!(public_key, "a4b2856bfec510abab89753fac1ac0e1112364e7d250545963f135f2a33188ed");
}

#[tokio::test]
async fn the_phrase_and_the_restarted_node_give_the_same_key() {
    let home = Home::new();
    let admin = home.caller(ADMIN).await;
    let (wallet, phrase) = home.tenant.create_wallet(&admin, " Planning ").await.unwrap();
    assert_eq!((wallet.name.as_str(), phrase.word_count()), ("Planning", 24));
    let seed = Mnemonic::parse(phrase.to_string()).unwrap().to_seed("");
    assert_eq!(WalletKey::from_seed(&slip10_master_key(&seed)).address(), wallet.address);

    let home = home.restart();
    assert_eq!(home.tenant.wallet_key(&admin, &wallet.address).unwrap().unwrap().address(), wallet.address);
    assert_eq!(home.tenant.wallet(&admin, &wallet.address).unwrap(), wallet);
}

#[tokio::test]
async fn only_its_maker_holds_a_wallet() {
    let home = Home::new();
    let ada = home.add(home.tenant.first_organization(), "ada@example.org", &[Role::Member]).await;
    let (wallet, _) = home.tenant.create_wallet(&ada, "Ada's").await.unwrap();
    let listed: Vec<_> = home.tenant.wallets(&ada).unwrap().map(Result::unwrap).collect();
    assert_eq!(listed, std::slice::from_ref(&wallet));

    let mut ada_elsewhere = ada.clone();
    ada_elsewhere.organization = home.add_organization("builders").await;
    for other in [home.caller(ADMIN).await, ada_elsewhere] {
        assert!(home.tenant.wallet_key(&other, &wallet.address).unwrap().is_none());
        assert!(matches!(home.tenant.wallet(&other, &wallet.address), Err(TenantError::NotFound(_))));
        assert_eq!(home.tenant.wallets(&other).unwrap().count(), 0);
    }
}

#[tokio::test]
async fn a_wallet_needs_a_name_and_a_maker_who_is_more_than_an_auditor() {
    let home = Home::new();
    let auditor = home.add(home.tenant.first_organization(), "audit@example.org", &[Role::Auditor]).await;
    assert!(matches!(home.tenant.create_wallet(&auditor, "Mine").await, Err(TenantError::Forbidden(_))));
    assert_eq!(invalid_field(home.tenant.create_wallet(&home.caller(ADMIN).await, "").await), "/name");
}

#[tokio::test]
async fn each_owner_of_one_address_grants_and_revokes_for_themselves() {
    let home = Home::new();
    let (admin, organization) = (home.caller(ADMIN).await, home.tenant.first_organization());
    let ada = home.add(organization, "ada@example.org", &[Role::Member]).await;
    let bo = home.add(organization, "bo@example.org", &[Role::Member]).await;
    let (wallet, phrase) = home.tenant.create_wallet(&admin, "Shared").await.unwrap();
    home.tenant.grant(&admin, wallet.address, Grantee::Id(ada.user)).await.unwrap();
    let (recovered, is_new) = home.tenant.recover_wallet(&ada, "Ada's", &phrase.to_string()).await.unwrap();
    assert_eq!((recovered.address, recovered.owner, is_new), (wallet.address, ada.user, true));
    for owner in [&admin, &ada] {
        home.tenant.grant(owner, wallet.address, Grantee::Id(bo.user)).await.unwrap();
    }

    let home = home.restart();
    for holder in [&admin, &ada, &bo] {
        assert_eq!(home.tenant.wallets(holder).unwrap().map(Result::unwrap).count(), 1);
    }
    home.tenant.revoke_grant(&admin, wallet.address, bo.user).await.unwrap();
    assert_eq!(home.tenant.wallet(&bo, &wallet.address).unwrap(), recovered);
    home.tenant.revoke_grant(&ada, wallet.address, bo.user).await.unwrap();
    assert!(home.tenant.wallet_key(&bo, &wallet.address).unwrap().is_none());
    assert_eq!(home.tenant.wallet(&admin, &wallet.address).unwrap(), wallet);
}
