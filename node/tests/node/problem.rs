//! What a refusal must look like.

use docketd_testnet::Reply;

/// The reply is an RFC 9457 problem with this status and a stable code.
#[track_caller]
pub(crate) fn expect(reply: &Reply, status: u16) {
    assert_eq!(reply.status, status, "{reply:#?}");
    assert_eq!(reply.headers["content-type"], "application/problem+json", "{reply:#?}");
    assert_eq!(reply.body["status"], status, "{reply:#?}");
    for field in ["code", "title", "detail"] {
        assert!(reply.body[field].as_str().is_some_and(|text| !text.is_empty()), "no {field} in {reply:#?}");
    }
}

/// It also names the field at `path`, with a message that holds `cause`.
#[track_caller]
pub(crate) fn expect_at(reply: &Reply, status: u16, path: &str, cause: &str) {
    expect(reply, status);
    let mut errors = reply.body["errors"].as_array().into_iter().flatten();
    let is_named = errors.any(|error| error["path"] == path && error["message"].as_str().unwrap().contains(cause));
    assert!(is_named, "expected {cause:?} at {path:?} from {}: {:#}", reply.request, reply.body);
}
