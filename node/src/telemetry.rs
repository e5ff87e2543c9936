//! What a node tells its operator's tools: logs, metrics and traces.

mod metrics;
mod process;
mod recent;
mod traces;

use std::io::IsTerminal;

use docketd_api::{REQUEST_LOG_TARGET, TRACE_TARGET};
use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::format::DefaultFields;
use tracing_subscriber::prelude::*;

pub(crate) use self::metrics::{Levels, Metrics};
pub(crate) use self::recent::lines_after;
pub(crate) use self::traces::{Journey, Traces, continue_trace};
use crate::config::{Log, LogFormat};

/// Sends the log to standard error, and keeps its latest lines.
pub(crate) fn start_logging(log: &Log, traces: Option<&Traces>) {
    let level = log.level.0;
    // Malachite and libp2p report every vote and dial. Their detail is for `trace` only.
    let libraries = if level == LevelFilter::TRACE { LevelFilter::DEBUG } else { level.min(LevelFilter::ERROR) };
    let mut filter = Targets::new()
        .with_default(libraries)
        .with_target("docketd", level)
        .with_target(TRACE_TARGET, LevelFilter::OFF)
        .with_target(REQUEST_LOG_TARGET, if log.requests { LevelFilter::INFO } else { LevelFilter::OFF });
    if level != LevelFilter::OFF {
        // Its span gives each line of a request the request's id, at any level.
        filter = filter.with_target("docketd_api::observe", LevelFilter::INFO);
    }
    // Complaining of a log that cannot be written would itself panic.
    let lines =
        tracing_subscriber::fmt::layer().with_target(false).with_writer(std::io::stderr).log_internal_errors(false);
    let lines = match log.format {
        LogFormat::Text => lines.with_ansi(std::io::stderr().is_terminal()).boxed(),
        LogFormat::Json => lines.json().flatten_event(true).with_span_list(false).boxed(),
    };
    // Layers share a span's formatted fields by the formatter's type, and the first may have put colours in them.
    let plain = DefaultFields::new().delimited("");
    let recent = tracing_subscriber::fmt::layer().with_target(false).with_ansi(false).fmt_fields(plain);
    let lines = lines.and_then(recent.with_writer(|| recent::Recent));
    tracing_subscriber::registry().with(lines.with_filter(filter)).with(traces.map(Traces::layer)).init();
}
