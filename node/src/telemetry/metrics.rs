//! The node's metrics. Every label comes from a fixed set, so no client, peer or register can add a series.

use std::sync::atomic::AtomicU64;
use std::time::{Duration, SystemTime};

use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::{Metric, Registry};

use super::process::Process;

const SECONDS: [f64; 14] = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0];

type Labels<const N: usize> = [(&'static str, String); N];

/// What is counted as it happens.
pub(crate) struct Metrics {
    registry: Registry,
    pub(crate) dockets_sealed: Counter,
    pub(crate) transactions_sealed: Counter,
    pub(crate) extra_rounds: Counter,
    pub(crate) double_votes: Counter,
    pub(crate) seal_duration: Histogram,
    pub(crate) disk_sync_duration: Histogram,
    requests: Family<Labels<3>, Counter>,
    request_durations: Family<Labels<1>, Histogram>,
}

/// What is read off the node for each scrape.
#[derive(Default)]
pub(crate) struct Levels(Registry);

impl Default for Metrics {
    fn default() -> Self {
        fn add<M: Metric + Clone>(registry: &mut Registry, name: &str, help: &str, metric: M) -> M {
            registry.register(format!("docketd_{name}"), help, metric.clone());
            metric
        }
        let mut registry = Registry::default();
        registry.register_collector(Box::new(Process { started: SystemTime::now() }));
        let all = &mut registry;
        let histogram: fn() -> Histogram = || Histogram::new(SECONDS);
        Self {
            dockets_sealed: add(all, "dockets_sealed", "Dockets stored, fetched ones too", Counter::default()),
            transactions_sealed: add(all, "transactions_sealed", "Transactions in those dockets", Counter::default()),
            extra_rounds: add(
                all,
                "extra_rounds",
                "Rounds that those dockets took after the first",
                Counter::default(),
            ),
            double_votes: add(all, "double_votes", "Times that a validator was seen to sign twice", Counter::default()),
            seal_duration: add(all, "seal_duration_seconds", "From a client's transaction to its end", histogram()),
            disk_sync_duration: add(all, "disk_sync_duration_seconds", "A register's synced writes", histogram()),
            requests: add(all, "http_requests", "Requests answered", Family::default()),
            request_durations: add(
                all,
                "http_request_duration_seconds",
                "From a request to the start of its reply",
                Family::new_with_constructor(histogram),
            ),
            registry,
        }
    }
}

impl Metrics {
    pub(crate) fn count_request(&self, method: &str, route: &str, status: u16, time: Duration) {
        let labels = [("method", method.to_owned()), ("route", route.to_owned()), ("status", status.to_string())];
        self.requests.get_or_create(&labels).inc();
        self.request_durations.get_or_create(&[("route", route.to_owned())]).observe(time.as_secs_f64());
    }

    /// As OpenMetrics text.
    pub(crate) fn text(&self, levels: &Levels) -> String {
        use prometheus_client::encoding::text::{encode, encode_registry};
        let mut text = String::new();
        // Writing to a string does not fail.
        let _ = encode_registry(&mut text, &levels.0).and_then(|()| encode(&mut text, &self.registry));
        text
    }
}

impl Levels {
    pub(crate) fn set(&mut self, name: &str, help: &str, value: f64) {
        let gauge = Gauge::<f64, AtomicU64>::default();
        gauge.set(value);
        self.0.register(format!("docketd_{name}"), help, gauge);
    }

    /// Counters that are kept elsewhere.
    pub(crate) fn set_counts(
        &mut self,
        name: &str,
        help: &str,
        labels: [&'static str; 2],
        counts: Vec<((&str, &str), u64)>,
    ) {
        let (family, [first, second]) = (Family::<Labels<2>, Counter>::default(), labels);
        for ((one, other), count) in counts {
            family.get_or_create(&[(first, one.to_owned()), (second, other.to_owned())]).inc_by(count);
        }
        self.0.register(format!("docketd_{name}"), help, family);
    }

    /// A series for each value of one label, which is 1 or 0.
    pub(crate) fn set_flags(
        &mut self,
        name: &str,
        help: &str,
        label: &'static str,
        flags: impl IntoIterator<Item = (String, bool)>,
    ) {
        let family = Family::<Labels<1>, Gauge>::default();
        for (value, is_set) in flags {
            family.get_or_create(&[(label, value)]).set(is_set.into());
        }
        self.0.register(format!("docketd_{name}"), help, family);
    }
}
