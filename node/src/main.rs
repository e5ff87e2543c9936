//! docketd.
fn main(){}
