//! Transactions, dockets, rosters, encryption and chain verification.
