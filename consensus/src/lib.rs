//! The validator: pool, docket building and checking, and the Malachite host.
