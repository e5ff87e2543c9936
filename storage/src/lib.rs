//! The node's RocksDB database.
