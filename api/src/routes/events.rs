//! Live events, as server-sent events and on a WebSocket. `docs/events.md` is their manual.

use std::time::Duration;

use axum::extract::ws::rejection::WebSocketUpgradeRejection;
use axum::extract::ws::{CloseFrame, Message, WebSocket, WebSocketUpgrade, close_code};
use axum::extract::{FromRequestParts, State};
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::sse::{self, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use docketd_ledger::{Address, RegisterId};
use docketd_tenant::Permission::Read;
use docketd_tenant::{Tenant, TenantError};
use futures::{SinkExt, StreamExt, stream};
use tokio::time::{Instant, Interval, MissedTickBehavior, interval_at};
use utoipa::IntoParams;
use utoipa_axum::routes;

use crate::Subscription;
use crate::access::Access::Needs;
use crate::access::{SignedIn, token_of};
use crate::extract::Parameters;
use crate::model::{Event, EventFilter};
use crate::problem::Problem;
use crate::router::{Api, Routes};
use crate::server::Stopping;

const LAST_EVENT_ID: &str = "last-event-id";
const KEEP_ALIVE_INTERVAL: Duration = Duration::from_secs(15);
/// How often a quiet stream checks its token. It is also checked before any event is sent.
const TOKEN_CHECK_INTERVAL: Duration = Duration::from_secs(2);
/// What a client sends on the WebSocket is read and dropped.
const MAX_INCOMING_BYTES: usize = 4 << 10;

pub(super) fn add(routes: Routes) -> Routes {
    routes.add(Needs(Read), routes!(stream_events)).add(Needs(Read), routes!(open_hub))
}

/// Which events are wanted, and from where.
#[derive(IntoParams)]
#[into_params(parameter_in = Query, rename_all = "camelCase")]
struct Wanted {
    /// Only this register's events.
    #[param(value_type = Option<String>)]
    register_id: Option<RegisterId>,
    /// Only the events for this wallet, which the caller must hold. It leaves out `DocketSealed`.
    #[param(value_type = Option<String>)]
    wallet: Option<Address>,
    /// The event to go on after. The header `Last-Event-ID` overrides it. The default is to begin now.
    last_event_id: Option<String>,
}

/// A subscription that lasts as long as its token and the server do.
struct Listener {
    subscription: Subscription,
    tenant: Tenant,
    token: String,
    token_checks: Interval,
    stopping: Stopping,
}

/// Why the node ends a stream.
struct End {
    code: u16,
    reason: &'static str,
}

/// Live events, as server-sent events
#[utoipa::path(
    get, path = "/api/events", tag = "Events",
    params(
        Wanted,
        ("Last-Event-ID" = Option<String>, Header, nullable = false, description = "The event to go on after."),
    ),
    responses(
        (status = 200, description = "Each event's `data` is JSON.", body = Event, content_type = "text/event-stream"),
    ),
)]
async fn stream_events(State(api): State<Api>, mut request: Parts) -> Result<Response, Problem> {
    let listener = Listener::open(&api, &mut request).await?;
    let start_id = listener.subscription.start_id.clone();
    // An id with no data is no event, but lets a client that has had none resume without a gap.
    let opening = stream::iter([Ok(sse::Event::default().id(&start_id))]);
    let events = stream::unfold(Some(listener), |listener| async {
        let mut listener = listener?;
        let frame = |event: &Event| sse::Event::default().id(&event.id).event(event.kind.name()).json_data(event);
        Some(match listener.next().await {
            Ok(events) => (events.iter().map(frame).collect(), Some(listener)),
            Err(end) => (vec![Ok(sse::Event::default().comment(end.reason))], None),
        })
    });
    let body = Sse::new(opening.chain(events.flat_map(stream::iter)))
        .keep_alive(KeepAlive::new().interval(KEEP_ALIVE_INTERVAL));
    // nginx would otherwise hold events back until its buffer is full.
    Ok(([(LAST_EVENT_ID, start_id.as_str()), ("x-accel-buffering", "no")], body).into_response())
}

/// Live events, on a WebSocket
#[utoipa::path(
    get, path = "/actionshub", tag = "Events",
    params(Wanted, ("access_token" = Option<String>, Query, description = "The token, if no header can be set.")),
    responses((status = 101, description = "Each text frame is one event, as JSON.", body = Event)),
)]
async fn open_hub(
    State(api): State<Api>,
    upgrade: Result<WebSocketUpgrade, WebSocketUpgradeRejection>,
    mut request: Parts,
) -> Result<Response, Problem> {
    let upgrade = upgrade.map_err(|cause| {
        let detail = format_args!("this route is a WebSocket, and /api/events needs none: {cause}");
        Problem::new(StatusCode::BAD_REQUEST, "not-a-websocket", detail)
    })?;
    let listener = Listener::open(&api, &mut request).await?;
    let start_id = listener.subscription.start_id.clone();
    let upgrade = upgrade
        .read_buffer_size(MAX_INCOMING_BYTES)
        .max_frame_size(MAX_INCOMING_BYTES)
        .max_message_size(MAX_INCOMING_BYTES);
    let response = upgrade.on_upgrade(|socket| async {
        if let Err(error) = relay(listener, socket).await {
            tracing::debug!(%error, "a WebSocket ended early");
        }
    });
    Ok(([(LAST_EVENT_ID, start_id)], response).into_response())
}

async fn relay(mut listener: Listener, mut socket: WebSocket) -> Result<(), axum::Error> {
    let mut pings = every(KEEP_ALIVE_INTERVAL);
    let end = loop {
        tokio::select! {
            next = listener.next() => match next {
                Ok(events) => {
                    for event in events {
                        socket.feed(Message::text(serde_json::to_string(&event).map_err(axum::Error::new)?)).await?;
                    }
                    socket.flush().await?;
                }
                Err(end) => break end,
            },
            // Reading also answers pings, and the client's closing frame.
            incoming = socket.recv() => if incoming.transpose()?.is_none() {
                return Ok(());
            },
            _ = pings.tick() => socket.send(Message::Ping(Default::default())).await?,
        }
    };
    socket.send(Message::Close(Some(CloseFrame { code: end.code, reason: end.reason.into() }))).await
}

impl Wanted {
    async fn of(request: &mut Parts) -> Result<Self, Problem> {
        let query = Parameters::from_request_parts(request, &()).await?;
        let header = request.headers.get(LAST_EVENT_ID).filter(|value| !value.is_empty());
        let header = header.map(|value| String::from_utf8_lossy(value.as_bytes()).into_owned());
        Ok(Self {
            register_id: query.optional("registerId")?,
            wallet: query.optional("wallet")?,
            last_event_id: header.or(query.optional("lastEventId")?),
        })
    }
}

impl Listener {
    async fn open(api: &Api, request: &mut Parts) -> Result<Self, Problem> {
        let SignedIn(caller) = SignedIn::from_request_parts(request, &()).await?;
        let Wanted { register_id, wallet, last_event_id } = Wanted::of(request).await?;
        let filter = EventFilter { register: register_id, wallet };
        let stopping = axum::Extension::from_request_parts(request, &()).await;
        Ok(Self {
            stopping: stopping.map_err(|error| Problem::internal(&error))?.0,
            token: token_of(&request.headers, &request.uri)?.into_owned(),
            subscription: api.node.subscribe(&caller, filter, last_event_id).await?,
            tenant: api.tenant.clone(),
            token_checks: every(TOKEN_CHECK_INTERVAL),
        })
    }

    /// The next events. Dropping the future loses none.
    async fn next(&mut self) -> Result<Vec<Event>, End> {
        loop {
            let events = tokio::select! {
                biased;
                () = self.stopping.begun() => {
                    return Err(End { code: close_code::AWAY, reason: "the node is stopping" });
                }
                _ = self.token_checks.tick() => None,
                Some(events) = self.subscription.events.next() => Some(events.map_err(|error| End::failed(&error))?),
            };
            match self.tenant.authenticate(&self.token).and_then(|caller| caller.require(Read)) {
                Ok(()) => {}
                Err(TenantError::InvalidToken | TenantError::Forbidden(_) | TenantError::Refused(_)) => {
                    return Err(End { code: close_code::POLICY, reason: "the token has expired or was revoked" });
                }
                Err(error) => return Err(End::failed(&error)),
            }
            if let Some(events) = events {
                return Ok(events);
            }
        }
    }
}

impl End {
    fn failed(error: &dyn std::error::Error) -> Self {
        tracing::error!(%error, "a stream of events failed");
        Self { code: close_code::ERROR, reason: "the node failed; its log has the cause" }
    }
}

fn every(period: Duration) -> Interval {
    let mut ticks = interval_at(Instant::now() + period, period);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
    ticks
}
