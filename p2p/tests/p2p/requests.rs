//! Requests and their replies.

use bytes::Bytes;
use docketd_p2p::{MAX_FRAME_BYTES, MAX_REQUEST_BYTES, RequestError};
use futures::FutureExt;
use futures::future::join_all;

use crate::node::{MIB, Node, filled, id_of};

async fn pair() -> (Node, Node) {
    let mut server = Node::start(1, &[]).await;
    (server.neighbour(2).await, server)
}

#[tokio::test]
async fn the_largest_request_and_replies_arrive_whole() {
    let (client, mut server) = pair().await;
    for (asked, answered) in [(0, 0), (100, 8 * MIB), (MAX_REQUEST_BYTES, MAX_FRAME_BYTES)] {
        let (reply, ()) = tokio::join!(client.network.request(server.id, filled(1, asked)), async {
            let request = server.request().await;
            assert!(request.from == client.id && request.body == filled(1, asked));
            request.reply.send(filled(2, answered));
        });
        assert!(reply.unwrap() == filled(2, answered));
    }
}

#[tokio::test]
async fn many_requests_at_once_take_turns_and_each_gets_its_own_reply() {
    let (client, mut server) = pair().await;
    let id = server.id;
    let asking = join_all((0..200).map(|number| client.network.request(id, number.to_string().into())));
    let (replies, ()) = tokio::join!(asking, async {
        for _ in 0..200 {
            let request = server.request().await;
            request.reply.send(request.body);
        }
    });
    for (number, reply) in replies.into_iter().enumerate() {
        assert_eq!(reply.unwrap(), number.to_string());
    }
}

#[tokio::test]
async fn an_oversized_request_or_an_absent_peer_fails_without_waiting() {
    let (client, server) = pair().await;
    let oversized = client.network.request(server.id, filled(0, MAX_REQUEST_BYTES + 1)).now_or_never();
    assert_eq!(oversized.unwrap().unwrap_err().to_string(), "a request of 1048577 bytes is over the limit of 1048576");
    let absent = client.network.request(id_of(3), Bytes::new()).now_or_never();
    assert!(matches!(absent, Some(Err(RequestError::NotConnected))));
}

#[tokio::test]
async fn a_dropped_or_oversized_reply_fails_the_request() {
    let (client, mut server) = pair().await;
    for answer in [None, Some(filled(0, MAX_FRAME_BYTES + 1))] {
        let (reply, ()) = tokio::join!(client.network.request(server.id, Bytes::new()), async {
            let request = server.request().await;
            if let Some(answer) = answer {
                request.reply.send(answer);
            }
        });
        assert!(matches!(reply, Err(RequestError::Refused)), "{reply:?}");
    }
}

#[tokio::test]
async fn an_unanswered_request_times_out() {
    let (client, mut server) = pair().await;
    let (reply, _held) = tokio::join!(client.network.request(server.id, Bytes::new()), server.request());
    assert!(matches!(reply, Err(RequestError::TimedOut)), "{reply:?}");
}

#[tokio::test]
async fn a_request_fails_when_its_peer_stops() {
    let (client, mut server) = pair().await;
    let (reply, _held) = tokio::join!(client.network.request(server.id, Bytes::new()), async {
        let held = server.request().await;
        server.stop().await;
        held
    });
    assert!(matches!(reply, Err(RequestError::Disconnected | RequestError::Refused)), "{reply:?}");
}
