//! Who is heard: members, bans, scores and rates.

use std::time::Duration;

use docketd_p2p::{Lane, RequestError, Topic, Verdict};

use crate::node::{Node, assert_answers, soon, until};

const PRIVATE: Topic = Topic([7; 32]);

#[tokio::test]
async fn a_non_member_is_sent_nothing_and_marks_nothing_as_seen_until_it_is_a_member() {
    let mut node = Node::start(1, &[]).await;
    let (mut member, mut outsider) = (node.neighbour(2).await, node.neighbour(3).await);
    // Both subscribe before the node knows the topic.
    for peer in [&member, &outsider] {
        peer.network.subscribe(PRIVATE, [node.id]);
        for lane in [Lane::Urgent, Lane::Bulk] {
            peer.publish(lane, format!("{} has subscribed", peer.id));
            node.gossip(lane).await;
        }
    }
    node.network.subscribe(PRIVATE, [member.id]);
    for lane in [Lane::Urgent, Lane::Bulk] {
        node.network.publish(PRIVATE, lane, "secret".into());
        node.publish(lane, "public");
        assert_eq!(member.gossip(lane).await.frame, "secret");
        assert_eq!(member.gossip(lane).await.frame, "public");
        assert_eq!(outsider.gossip(lane).await.frame, "public");

        outsider.network.publish(PRIVATE, lane, "contested".into());
        outsider.publish(lane, "behind it");
        assert_eq!(node.gossip(lane).await.frame, "behind it");
        member.network.publish(PRIVATE, lane, "contested".into());
        let heard = node.gossip(lane).await;
        assert_eq!((heard.from, heard.frame), (member.id, "contested".into()));
    }

    node.network.subscribe(PRIVATE, [outsider.id]);
    node.network.publish(PRIVATE, Lane::Urgent, "new roster".into());
    assert_eq!(outsider.gossip(Lane::Urgent).await.frame, "new roster");
    assert_eq!(node.arrival().await, member.id);
    node.network.publish(PRIVATE, Lane::Urgent, "later".into());
    node.publish(Lane::Urgent, "to all");
    assert_eq!(member.gossip(Lane::Urgent).await.frame, "to all");
}

#[tokio::test]
async fn a_banned_peer_is_cut_off_until_the_ban_is_lifted_or_ends() {
    let mut node = Node::start(1, &[]).await;
    let peer = node.neighbour(2).await;
    for duration in [None, Some(Duration::from_secs(4))] {
        node.network.ban(peer.id, duration);
        assert!(node.peer(peer.id).is_banned);
        until(|| !node.is_connected_to(peer.id) && !peer.is_connected_to(node.id)).await;
        if duration.is_none() {
            assert!(peer.network.request(node.id, "ask".into()).await.is_err());
            node.network.unban(peer.id);
        }
        until(|| node.is_connected_to(peer.id) && peer.is_connected_to(node.id)).await;
        assert!(!node.peer(peer.id).is_banned);
        assert_answers(&peer, &mut node).await;
    }
}

#[tokio::test]
async fn rejected_frames_lower_a_score_that_recovers_and_a_very_low_one_shuts_the_peer_out() {
    let mut node = Node::start(1, &[]).await;
    let (peer, bystander) = (node.neighbour(2).await, node.neighbour(3).await);
    for number in 0..6 {
        for (sender, verdict) in [(&bystander, Verdict::Ignore), (&peer, Verdict::Reject)] {
            sender.publish(Lane::Urgent, format!("{number} {verdict:?}"));
            let ticket = node.gossip(Lane::Urgent).await.ticket;
            node.network.report(ticket, verdict);
        }
    }
    until(|| node.peer(peer.id).score < 0).await;
    assert_eq!(node.peer(bystander.id).score, 0);
    until(|| node.peer(peer.id).score == 0).await;
    assert!(node.peer(peer.id).connected);

    (0..1100).for_each(|_| node.network.penalize(peer.id));
    until(|| !node.is_connected_to(peer.id)).await;
    assert!(node.peer(peer.id).is_banned && node.peer(peer.id).score < -800);
    assert!(node.is_connected_to(bystander.id));
}

#[tokio::test]
async fn thousands_of_requests_from_a_member_are_all_served_and_counted() {
    let mut node = Node::start(1, &[]).await;
    let (member, id) = (node.neighbour(2).await, node.id);
    let asking = futures::future::join_all((0..8).map(|_| async {
        for _ in 0..300 {
            member.network.request(id, "ask".into()).await?;
        }
        Ok::<_, RequestError>(())
    }));
    tokio::select! {
        outcomes = soon(asking) => outcomes.into_iter().for_each(Result::unwrap),
        () = async { loop { node.request().await.reply.send("answer".into()) } } => {}
    }
    let traffic = node.peer(member.id);
    assert!(traffic.bytes_received > 2400 * 3 && traffic.bytes_sent > 2400 * 6, "{traffic:?}");
}
