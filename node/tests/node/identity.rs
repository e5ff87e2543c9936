//! The tenant service, against real servers where there are any, and otherwise against stand-ins on loopback.

// What the tests are made of.
mod mailbox;
mod site;
mod stand_in;

// The tests.
mod accounts;
mod addresses;
mod audit;
mod browser;
mod conformance;
mod factors;
mod mail;
mod notices;
mod organizations;
mod providers;
mod rules;
mod social;
mod takeover;
mod tokens;
