//! Traces over OTLP: a request, and below it each transaction's way to its docket.

use std::time::{Duration, Instant};

use anyhow::{Context as _, ensure};
use docketd_api::TRACE_TARGET;
use docketd_ledger::{NodeId, RegisterId, TransactionId};
use opentelemetry::global::{self, BoxedSpan};
use opentelemetry::propagation::{Extractor, TextMapPropagator};
use opentelemetry::trace::{Span as _, TraceContextExt, Tracer, TracerProvider};
use opentelemetry::{Context, KeyValue};
use opentelemetry_otlp::{SpanExporter, WithExportConfig};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::propagation::TraceContextPropagator;
use opentelemetry_sdk::trace::{Sampler, SdkTracerProvider};
use reqwest::header::HeaderMap;
use tracing::level_filters::LevelFilter;
use tracing::{Span, Subscriber};
use tracing_opentelemetry::OpenTelemetrySpanExt;
use tracing_subscriber::Layer;
use tracing_subscriber::filter::{FilterExt, Targets, dynamic_filter_fn};
use tracing_subscriber::registry::LookupSpan;

use crate::config::Telemetry;

const NAME: &str = "docketd";
const FLUSH_PATIENCE: Duration = Duration::from_secs(1);

/// The exporter. It has a thread and a bounded queue of its own, so a slow receiver loses spans and holds nothing up.
pub(crate) struct Traces(SdkTracerProvider, f64);

/// A client's transaction on its way: `admit` until it is on disk, and then `seal` until it ends.
pub(crate) struct Journey {
    began: Instant,
    /// The request, and the stage under way. None unless the request is traced.
    traced: Option<Box<(Context, BoxedSpan)>>,
}

impl Traces {
    /// Must be called outside the async runtime.
    pub(crate) fn start(config: &Telemetry, node: NodeId) -> anyhow::Result<Option<Self>> {
        let ratio = config.sample_ratio.unwrap_or(1.0);
        ensure!((0.0..=1.0).contains(&ratio), "telemetry.sample_ratio must be from 0 to 1");
        let Some(mut endpoint) = config.otlp_endpoint.as_ref().map(|url| url.0.clone()) else { return Ok(None) };
        ensure!(
            matches!(endpoint.scheme(), "http" | "https"),
            "telemetry.otlp_endpoint must begin with http:// or https://"
        );
        if endpoint.path() == "/" {
            endpoint.set_path("/v1/traces");
        }
        let exporter = SpanExporter::builder().with_http().with_endpoint(endpoint).build();
        let identity = [
            KeyValue::new("service.version", env!("CARGO_PKG_VERSION")),
            KeyValue::new("service.instance.id", node.to_string()),
        ];
        let provider = SdkTracerProvider::builder()
            .with_batch_exporter(exporter.context("cannot use telemetry.otlp_endpoint")?)
            .with_sampler(Sampler::AlwaysOn)
            .with_resource(Resource::builder().with_service_name(NAME).with_attributes(identity).build())
            .build();
        global::set_tracer_provider(provider.clone());
        Ok(Some(Self(provider, ratio)))
    }

    pub(super) fn layer<S: Subscriber + for<'a> LookupSpan<'a>>(&self) -> impl Layer<S> + use<S> {
        let layer = tracing_opentelemetry::layer().with_tracer(self.0.tracer(NAME));
        let layer = layer.with_location(false).with_threads(false).with_target(false).with_tracked_inactivity(false);
        // A draw of this node's own. The SDK's samplers go by the trace's id or flags, which any client can choose.
        let ratio = self.1;
        let is_drawn = dynamic_filter_fn(move |_, _| rand::random_bool(ratio));
        layer.with_filter(Targets::new().with_target(TRACE_TARGET, LevelFilter::INFO).and(is_drawn))
    }
}

impl Drop for Traces {
    fn drop(&mut self) {
        // A receiver that is away must not delay a stop.
        let _ = self.0.shutdown_with_timeout(FLUSH_PATIENCE);
    }
}

pub(crate) fn continue_trace(span: &Span, headers: &HeaderMap) {
    struct Headers<'a>(&'a HeaderMap);
    impl Extractor for Headers<'_> {
        fn get(&self, key: &str) -> Option<&str> {
            self.0.get(key)?.to_str().ok()
        }

        fn keys(&self) -> Vec<&str> {
            self.0.keys().map(|key| key.as_str()).collect()
        }
    }
    // It fails only if nothing exports the span.
    let _ = span.set_parent(TraceContextPropagator::new().extract_with_context(&Context::new(), &Headers(headers)));
}

impl Journey {
    /// To be called within the request.
    pub(crate) fn begin() -> Self {
        let request = Span::current().context();
        let is_traced = request.span().span_context().is_sampled();
        let traced =
            is_traced.then(|| Box::new((request.clone(), global::tracer(NAME).start_with_context("admit", &request))));
        Self { began: Instant::now(), traced }
    }

    pub(crate) fn admit(&mut self, register: RegisterId, transaction: TransactionId) {
        if let Some((request, stage)) = self.traced.as_deref_mut() {
            stage.end();
            *stage = global::tracer(NAME).start_with_context("seal", request);
            stage.set_attribute(KeyValue::new("docketd.register", register.to_string()));
            stage.set_attribute(KeyValue::new("docketd.transaction", transaction.to_string()));
        }
    }

    /// Gives the time that it took.
    pub(crate) fn end(mut self, docket: u64, round: u32) -> Duration {
        if let Some((_, stage)) = self.traced.as_deref_mut() {
            stage.set_attribute(KeyValue::new("docketd.docket", docket.cast_signed()));
            stage.set_attribute(KeyValue::new("docketd.round", i64::from(round)));
        }
        self.began.elapsed()
    }
}
