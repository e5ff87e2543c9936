//! Who belongs to each topic, and which topics each peer has asked for.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use libp2p::PeerId;

use crate::Topic;
use crate::router::{HandlerEvent, MAX_TOPICS};

pub(crate) type Members = Arc<HashSet<PeerId>>;

/// Gossipsub hears of a subscription only once the peer is known to be a member.
#[derive(Default)]
pub(crate) struct Audience {
    members: HashMap<Topic, Members>,
    peers: HashMap<PeerId, Interests>,
}

#[derive(Default)]
struct Interests {
    /// Each topic that the peer subscribes to, and whether gossipsub has been told.
    topics: HashMap<Topic, bool>,
    /// One of the peer's subscriptions, to copy: gossipsub's types can be cloned and changed, but not built.
    pattern: Option<HandlerEvent>,
}

/// What a change of members means for gossipsub.
#[derive(Default)]
pub(crate) struct Change {
    /// Subscriptions that were held back.
    pub(crate) admitted: Vec<(PeerId, HandlerEvent)>,
    /// Peers that gossipsub sends the topic to, and must not.
    pub(crate) expelled: Vec<PeerId>,
}

impl Audience {
    pub(crate) fn len(&self) -> usize {
        self.members.len()
    }

    pub(crate) fn members(&self, topic: &Topic) -> Option<&Members> {
        self.members.get(topic)
    }

    pub(crate) fn includes(&self, topic: &Topic, peer: &PeerId) -> bool {
        self.members.get(topic).is_some_and(|members| members.contains(peer))
    }

    pub(crate) fn join(&mut self, topic: Topic, members: Members) -> Change {
        let mut change = Change::default();
        for (peer, interests) in &mut self.peers {
            let Some(is_told) = interests.topics.get_mut(&topic) else { continue };
            match (members.contains(peer), *is_told) {
                (true, false) => {
                    *is_told = true;
                    change.admitted.extend(subscription(interests.pattern.as_ref(), topic).map(|event| (*peer, event)));
                }
                (false, true) => change.expelled.push(*peer),
                _ => {}
            }
        }
        self.members.insert(topic, members);
        change
    }

    pub(crate) fn leave(&mut self, topic: &Topic) {
        self.members.remove(topic);
    }

    pub(crate) fn forget(&mut self, peer: &PeerId) {
        self.peers.remove(peer);
    }

    /// Takes out of a message the subscriptions to topics of which the peer is not, or not yet, a member.
    pub(crate) fn screen(&mut self, peer: PeerId, event: &mut HandlerEvent) {
        let HandlerEvent::Message { rpc, .. } = event else { return };
        if rpc.subscriptions.is_empty() {
            return;
        }
        let interests = self.peers.entry(peer).or_default();
        let mut first = None;
        rpc.subscriptions.retain(|subscription| {
            // What is no topic's name is for gossipsub's filter to judge.
            let Some(topic) = Topic::from_name(&subscription.topic_hash) else { return true };
            // The enum is not exported. Its first variant subscribes.
            if subscription.action.clone() as u8 != 0 {
                return interests.topics.remove(&topic) == Some(true);
            }
            if interests.topics.len() >= MAX_TOPICS && !interests.topics.contains_key(&topic) {
                return false;
            }
            first.get_or_insert_with(|| subscription.clone());
            let is_member = self.members.get(&topic).is_some_and(|members| members.contains(&peer));
            *interests.topics.entry(topic).or_default() |= is_member;
            is_member
        });
        if interests.pattern.is_none()
            && let Some(first) = first
        {
            let mut rpc = rpc.clone();
            (rpc.subscriptions, rpc.messages, rpc.control_msgs) = (vec![first], Vec::new(), Vec::new());
            interests.pattern = Some(HandlerEvent::Message { rpc, invalid_messages: Vec::new() });
        }
    }
}

fn subscription(pattern: Option<&HandlerEvent>, topic: Topic) -> Option<HandlerEvent> {
    let HandlerEvent::Message { rpc, .. } = pattern? else { return None };
    let mut rpc = rpc.clone();
    rpc.subscriptions.first_mut()?.topic_hash = topic.name().hash();
    Some(HandlerEvent::Message { rpc, invalid_messages: Vec::new() })
}
