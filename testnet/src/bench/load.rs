//! Driving clients for a time, flat out or at a fixed rate.

use std::time::Duration;

use anyhow::Result;
use futures::future::try_join_all;
use serde_json::{Value, json};
use tokio::time::{Instant, sleep_until};

use crate::measure::rounded;

#[derive(Clone, Copy)]
pub(super) enum Pace {
    /// Each client sends again as soon as it has its reply.
    Flat,
    /// Writes are due at even intervals. A time counts from when its request was due, even if it was sent late.
    PerSecond(f64),
}

/// One client.
pub(super) trait Writer {
    /// How many writes each request holds.
    fn batch(&self) -> usize;
    /// Returns once all of a request's writes are final.
    async fn write(&mut self) -> Result<()>;
}

/// What was written, by the time that the last reply came.
pub(super) struct Written {
    pub(super) count: u64,
    time: Duration,
    latencies: Vec<Duration>,
}

pub(super) async fn drive(writers: &mut [impl Writer], pace: Pace, duration: Duration) -> Result<Written> {
    let (began, clients) = (Instant::now(), writers.len() as f64);
    let per_round = writers.iter().map(Writer::batch).sum::<usize>() as f64;
    let runs = writers.iter_mut().enumerate().map(|(place, writer)| {
        let due = move |round: usize| match pace {
            Pace::Flat => Instant::now(),
            Pace::PerSecond(rate) => {
                began + Duration::from_secs_f64((round as f64 + place as f64 / clients) * per_round / rate.max(1.0))
            }
        };
        keep_writing(writer, due, began + duration)
    });
    let results = try_join_all(runs).await?;
    let count = results.iter().map(|(count, _)| count).sum();
    let mut latencies: Vec<_> = results.into_iter().flat_map(|(_, latencies)| latencies).collect();
    latencies.sort_unstable();
    Ok(Written { count, time: began.elapsed(), latencies })
}

async fn keep_writing(
    writer: &mut impl Writer,
    due: impl Fn(usize) -> Instant,
    end: Instant,
) -> Result<(u64, Vec<Duration>)> {
    let mut latencies = Vec::new();
    while let Some(due) = Some(due(latencies.len())).filter(|due| *due < end) {
        if due > Instant::now() {
            sleep_until(due).await;
        }
        writer.write().await?;
        latencies.push(due.elapsed());
    }
    Ok(((latencies.len() * writer.batch()) as u64, latencies))
}

impl Written {
    pub(super) fn figures(&self) -> Value {
        let ms_at = |percent: usize| {
            self.latencies.get(self.latencies.len() * percent / 100).map(|time| rounded(time.as_secs_f64() * 1e3))
        };
        json!({ "perSecond": (self.count as f64 / self.time.as_secs_f64()).round(), "p50Ms": ms_at(50), "p99Ms": ms_at(99) })
    }
}
