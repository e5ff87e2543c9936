//! Publishing, forwarding, and the bounds on both.

use std::collections::HashSet;

use docketd_p2p::{Lane, MAX_FRAME_BYTES, MAX_URGENT_FRAME_BYTES, Topic, Verdict};

use crate::cable::Cable;
use crate::log::Log;
use crate::node::{MIB, Node, TOPIC, filled, meet, until};

/// What one peer may have unjudged in a lane.
const SHARE: usize = 4096;

#[tokio::test]
async fn a_frame_passes_an_intermediate_node_only_after_accept() {
    let mut middle = Node::start(1, &[]).await;
    let (source, mut far) = (middle.neighbour(2).await, middle.neighbour(3).await);
    for lane in [Lane::Urgent, Lane::Bulk] {
        for frame in ["rejected", "ignored", "dropped", "held", "accepted"] {
            source.publish(lane, frame);
        }
        let rejected = middle.gossip(lane).await;
        assert_eq!((rejected.topic, rejected.from, rejected.frame), (TOPIC, source.id, "rejected".into()));
        middle.network.report(rejected.ticket, Verdict::Reject);
        let ignored = middle.gossip(lane).await;
        middle.network.report(ignored.ticket, Verdict::Ignore);
        drop(middle.gossip(lane).await);
        let (held, accepted) = (middle.gossip(lane).await, middle.gossip(lane).await);

        // One connection keeps order, so anything forwarded earlier would arrive first.
        middle.network.report(accepted.ticket, Verdict::Accept);
        let first = far.gossip(lane).await;
        assert_eq!((first.from, first.frame), (middle.id, "accepted".into()));
        middle.network.report(held.ticket, Verdict::Accept);
        assert_eq!(far.gossip(lane).await.frame, "held");
    }
}

#[tokio::test]
async fn the_largest_frames_arrive_back_to_back_and_larger_ones_are_not_sent() {
    let mut sender = Node::start(1, &[]).await;
    let mut receiver = sender.neighbour(2).await;
    for (lane, limit) in [(Lane::Urgent, MAX_URGENT_FRAME_BYTES), (Lane::Bulk, MAX_FRAME_BYTES)] {
        sender.publish(lane, filled(0, limit + 1));
        let frames = [filled(1, limit), filled(2, limit), filled(3, limit.min(8 * MIB)), filled(4, 0)];
        frames.iter().for_each(|frame| sender.publish(lane, frame.clone()));
        for frame in frames {
            assert!(receiver.gossip(lane).await.frame == frame);
        }
    }
}

#[tokio::test]
async fn a_topic_that_was_left_brings_nothing_more() {
    let other = Topic([1; 32]);
    let mut sender = Node::start(1, &[]).await;
    let mut receiver = Node::start(2, &[sender.address()]).await;
    sender.network.subscribe(other, [receiver.id]);
    receiver.network.subscribe(other, [sender.id]);
    meet(&mut sender, &mut receiver).await;
    sender.network.publish(other, Lane::Urgent, "before".into());
    assert_eq!(receiver.gossip(Lane::Urgent).await.frame, "before");

    // The receiver's commands keep their order, so by the time that its frame arrives it has left.
    receiver.network.unsubscribe(other);
    receiver.publish(Lane::Urgent, "left");
    assert_eq!(sender.gossip(Lane::Urgent).await.frame, "left");
    for lane in [Lane::Urgent, Lane::Bulk] {
        sender.network.publish(other, lane, "after".into());
        sender.publish(lane, "elsewhere");
        assert_eq!(receiver.gossip(lane).await.frame, "elsewhere");
    }
}

#[tokio::test]
async fn the_same_bytes_arrive_once_on_a_topic_and_again_on_another() {
    let other = Topic([1; 32]);
    let mut sender = Node::start(1, &[]).await;
    let mut receiver = Node::start(2, &[sender.address()]).await;
    sender.network.subscribe(other, [receiver.id]);
    receiver.network.subscribe(other, [sender.id]);
    meet(&mut sender, &mut receiver).await;
    for topic in [TOPIC, TOPIC, Topic([2; 32]), other] {
        sender.network.publish(topic, Lane::Bulk, "same".into());
    }
    assert_eq!(receiver.gossip(Lane::Bulk).await.topic, TOPIC);
    assert_eq!(receiver.gossip(Lane::Bulk).await.topic, other);
}

#[tokio::test]
async fn thousands_of_topics_all_carry_frames() {
    let topic = |number: u16| Topic(number.to_be_bytes().repeat(16).try_into().unwrap());
    let topics: HashSet<Topic> = (0..3000).map(topic).collect();
    let mut sender = Node::start(1, &[]).await;
    let mut receiver = Node::start(2, &[sender.address()]).await;
    for topic in &topics {
        sender.network.subscribe(*topic, [receiver.id]);
        receiver.network.subscribe(*topic, [sender.id]);
    }
    meet(&mut sender, &mut receiver).await;
    for lane in [Lane::Urgent, Lane::Bulk] {
        topics.iter().for_each(|topic| sender.network.publish(*topic, lane, "frame".into()));
        let mut heard = HashSet::new();
        while heard.len() < topics.len() {
            heard.insert(receiver.gossip(lane).await.topic);
        }
        assert_eq!(heard, topics);
    }
}

#[tokio::test]
async fn a_hub_forwards_to_every_one_of_many_leaves() {
    let mut hub = Node::start(1, &[]).await;
    let mut leaves = Vec::new();
    for seed in 2..22 {
        leaves.push(hub.neighbour(seed).await);
    }
    let source = leaves.pop().unwrap();
    source.publish(Lane::Urgent, "vote");
    let gossip = hub.gossip(Lane::Urgent).await;
    hub.network.report(gossip.ticket, Verdict::Accept);
    for leaf in &mut leaves {
        assert_eq!(leaf.gossip(Lane::Urgent).await.frame, "vote");
    }
}

#[tokio::test]
async fn a_vote_overtakes_bulk_frames_published_before_it() {
    let mut sender = Node::start(1, &[]).await;
    let mut receiver = sender.neighbour(2).await;
    (0..4).for_each(|mark| sender.publish(Lane::Bulk, filled(mark, 8 * MIB)));
    sender.publish(Lane::Urgent, "vote");
    assert_eq!(receiver.gossip(Lane::Urgent).await.frame, "vote");
    assert!(receiver.events.bulk.len() < 4);
}

#[tokio::test]
async fn a_peer_past_its_share_loses_only_its_own_frames() {
    let mut node = Node::start(1, &[]).await;
    let (flooder, honest) = (node.neighbour(2).await, node.neighbour(3).await);
    let mut unjudged = Vec::new();
    for number in 0..SHARE {
        flooder.publish(Lane::Bulk, number.to_string());
        unjudged.push(node.gossip(Lane::Bulk).await);
    }
    flooder.publish(Lane::Bulk, "past the share");
    flooder.publish(Lane::Bulk, "wanted");
    // A whole request and reply behind them, the two frames have been read.
    let (reply, ()) = tokio::join!(flooder.network.request(node.id, filled(0, MIB)), async {
        node.request().await.reply.send("read".into());
    });
    assert_eq!(reply.unwrap(), "read");
    assert!(node.events.bulk.is_empty());

    flooder.publish(Lane::Urgent, "vote");
    assert_eq!(node.gossip(Lane::Urgent).await.frame, "vote");
    honest.publish(Lane::Bulk, "wanted");
    let wanted = node.gossip(Lane::Bulk).await;
    assert_eq!((wanted.from, wanted.frame), (honest.id, "wanted".into()));

    drop(unjudged);
    flooder.publish(Lane::Urgent, "judged");
    node.gossip(Lane::Urgent).await;
    flooder.publish(Lane::Bulk, "within the share again");
    assert_eq!(node.gossip(Lane::Bulk).await.from, flooder.id);
}

#[tokio::test]
async fn a_share_is_bounded_in_bytes_too() {
    let mut node = Node::start(1, &[]).await;
    let flooder = node.neighbour(2).await;
    let mut unjudged = Vec::new();
    for mark in 0..5 {
        flooder.publish(Lane::Bulk, filled(mark, MAX_FRAME_BYTES));
        unjudged.push(node.gossip(Lane::Bulk).await);
    }
    flooder.publish(Lane::Bulk, filled(5, MAX_FRAME_BYTES));
    flooder.publish(Lane::Bulk, "small enough");
    assert!(node.gossip(Lane::Bulk).await.frame == "small enough");
}

#[tokio::test]
async fn a_peer_that_stops_reading_is_cut_off_and_holds_nobody_up() {
    let log = Log::capture();
    let mut sender = Node::start(1, &[]).await;
    let mut healthy = sender.neighbour(2).await;
    let cable = Cable::to(sender.socket()).await;
    let mut stuck = Node::start(3, std::slice::from_ref(&cable.address)).await;
    meet(&mut sender, &mut stuck).await;
    cable.pull();

    for mark in 0..20 {
        sender.publish(Lane::Bulk, filled(mark, 8 * MIB));
        assert!(healthy.gossip(Lane::Bulk).await.frame == filled(mark, 8 * MIB));
    }
    log.wait_for(&format!("does not keep up with gossip peer={}", stuck.id)).await;
    until(|| !sender.is_connected_to(stuck.id)).await;
    assert!(sender.is_connected_to(healthy.id));
}
