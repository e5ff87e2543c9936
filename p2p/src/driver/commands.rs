//! What the rest of the crate asks of the swarm task.

use bytes::Bytes;
use libp2p::PeerId;
use libp2p::request_response::ResponseChannel;
use tokio::sync::{mpsc, oneshot};

use crate::audience::Members;
use crate::budget::Permit;
use crate::codec::ReplyBody;
use crate::exchange::Asker;
use crate::gossip::Unjudged;
use crate::{Lane, Topic, Verdict};

/// Work for the swarm task.
pub(crate) enum Command {
    Subscribe(Topic, Members),
    Unsubscribe(Topic),
    Publish { topic: Topic, lane: Lane, frame: Bytes, _room: Permit },
    Report { unjudged: Box<Unjudged>, verdict: Verdict },
    Find { peer: PeerId, waiter: oneshot::Sender<()> },
    Request { peer: PeerId, asker: Asker },
    Reply { channel: ResponseChannel<ReplyBody>, body: ReplyBody },
}

/// The way to the swarm task. The channels need no bound of their own: a topic changes with its roster, a
/// caller waits for each search, and every other command holds a permit from a bounded supply.
#[derive(Clone)]
pub(crate) struct Commands {
    urgent: mpsc::UnboundedSender<Command>,
    bulk: mpsc::UnboundedSender<Command>,
}

/// The receiving end of [`Commands`].
pub(crate) struct CommandQueues {
    pub(super) urgent: mpsc::UnboundedReceiver<Command>,
    pub(super) bulk: mpsc::UnboundedReceiver<Command>,
}

impl Commands {
    pub(crate) fn new() -> (Self, CommandQueues) {
        let (urgent, bulk) = (mpsc::unbounded_channel(), mpsc::unbounded_channel());
        (Self { urgent: urgent.0, bulk: bulk.0 }, CommandQueues { urgent: urgent.1, bulk: bulk.1 })
    }

    pub(crate) fn send(&self, lane: Lane, command: Command) {
        let queue = match lane {
            Lane::Urgent => &self.urgent,
            Lane::Bulk => &self.bulk,
        };
        // If the task has ended, the caller learns it from its closed `Events`.
        let _ = queue.send(command);
    }
}
