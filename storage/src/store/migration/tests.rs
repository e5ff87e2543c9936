//! The runner, with steps that no release has. Doing any part of them twice, or out of order, shows in the rows.

use tempfile::{TempDir, tempdir};

use super::*;
use crate::table::Key;

type Part = Result<Option<Vec<u8>>, StoreError>;

fn key() -> SymmetricKey {
    SymmetricKey::from_bytes(&[1; 32])
}

fn row(number: u8) -> Key {
    table::LOCAL.key(&[&[number]])
}

fn database() -> TempDir {
    let folder = tempdir().unwrap();
    let store = Store::create(folder.path(), key()).unwrap();
    let mut batch = store.batch();
    (0..3).for_each(|number| batch.put(&row(number), b"1").unwrap());
    batch.write(true).unwrap();
    folder
}

fn rows(path: &Path) -> [String; 3] {
    let store = Store::inspect(path, key(), u32::MAX).unwrap();
    [0, 1, 2].map(|number| String::from_utf8(store.get(&row(number)).unwrap().unwrap()).unwrap())
}

/// Appends `DIGIT` to one row in each part, and fails after it has put the row `FAILS_AT` in the batch.
fn append<const DIGIT: u8, const FAILS_AT: u8>(store: &Store, batch: &mut Batch<'_>, at: Option<&[u8]>) -> Part {
    let number = at.map_or(0, |at| at[0]);
    batch.put(&row(number), &[store.get(&row(number))?.unwrap(), vec![b'0' + DIGIT]].concat())?;
    if number == FAILS_AT { Err(StoreError::Compaction) } else { Ok((number < 2).then(|| vec![number + 1])) }
}

const SOUND: [Step; 2] = [append::<2, 9>, append::<3, 9>];

#[test]
fn each_step_runs_once_and_in_order() {
    let folder = database();
    assert!(!Store::needs_migration(folder.path(), key()).unwrap());
    assert!(is_behind(folder.path(), &key(), 3).unwrap());
    for _ in 0..2 {
        run(folder.path(), &key(), &SOUND).unwrap();
        assert_eq!(rows(folder.path()), ["123"; 3]);
    }
    assert!(!is_behind(folder.path(), &key(), 3).unwrap());
    assert!(matches!(Store::open(folder.path(), key()), Err(StoreError::Format { found: 3, supported: 1 })));
}

#[test]
fn an_interrupted_migration_goes_on_where_it_stopped_and_no_earlier_release_opens_it() {
    let folder = database();
    run(folder.path(), &key(), &[append::<2, 1>]).unwrap_err();
    assert_eq!(rows(folder.path()), ["12", "1", "1"]);
    assert!(matches!(Store::open(folder.path(), key()), Err(StoreError::Format { found: 2, supported: 1 })));

    run(folder.path(), &key(), &[SOUND[0], append::<3, 0>]).unwrap_err();
    assert_eq!(rows(folder.path()), ["12"; 3]);
    run(folder.path(), &key(), &SOUND).unwrap();
    assert_eq!(rows(folder.path()), ["123"; 3]);
}

#[test]
fn neither_reading_nor_a_wrong_key_migrates() {
    let folder = database();
    let refusal = Store::inspect(folder.path(), key(), 3).unwrap().in_format(3).err().unwrap();
    assert!(refusal.to_string().contains("format version 1; start the node once"), "{refusal}");
    assert!(matches!(run(folder.path(), &SymmetricKey::from_bytes(&[2; 32]), &SOUND), Err(StoreError::WrongKey)));
    assert_eq!(rows(folder.path()), ["1"; 3]);
}

#[test]
fn a_family_that_the_earlier_format_lacks_is_made() {
    let folder = database();
    let mut db = DB::open_cf_descriptors(&database_options(), folder.path(), families()).unwrap();
    db.drop_cf("transient").unwrap();
    drop(db);
    run(folder.path(), &key(), &SOUND).unwrap();
    assert_eq!(families_in(folder.path()).len(), families().len());
}
