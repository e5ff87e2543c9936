//! Health, metrics and traces, for the API.

use std::time::Duration;

use docketd_api::Operations;
use docketd_api::model::{Health, LogLine};
use reqwest::header::HeaderMap;
use tracing::Span;

use super::Service;
use crate::telemetry;

impl Operations for Service {
    fn health(&self) -> Health {
        self.monitor.health()
    }

    fn metrics(&self) -> String {
        let mut levels = telemetry::Levels::default();
        levels.set_counts("sign_ins", "Sign-ins that were tried", ["method", "outcome"], self.tenant.sign_in_counts());
        self.monitor.metrics(levels)
    }

    fn log(&self, after: u64) -> Vec<LogLine> {
        telemetry::lines_after(after)
    }

    fn count_request(&self, method: &'static str, route: &str, status: u16, time: Duration) {
        self.registers.shared().metrics.count_request(method, route, status, time);
    }

    fn continue_trace(&self, span: &Span, headers: &HeaderMap) {
        telemetry::continue_trace(span, headers);
    }
}
