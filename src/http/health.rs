//! Liveness, readiness and metrics.

use std::cell::RefCell;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use axum::Json;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use metrics::{Counter, Histogram, describe_counter, describe_gauge, describe_histogram};
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusHandle};
use serde::Serialize;
use utoipa::ToSchema;

use super::{App, Result};
use crate::session::Error;
use crate::store::StoreError;

const READY_TIMEOUT: Duration = Duration::from_secs(2);
const BUCKET_SECONDS: [f64; 12] = [1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 60.0];

/// One recorder serves the process. None if the program that embeds the server has its own.
static RECORDER: LazyLock<Option<PrometheusHandle>> = LazyLock::new(|| {
    let handle = PrometheusBuilder::new().set_buckets(&BUCKET_SECONDS).ok()?.install_recorder().ok()?;
    describe_counter!("cutplane_http_requests_total", "Requests, by route and status.");
    describe_histogram!("cutplane_http_request_seconds", "Time to the start of the reply, by route.");
    describe_counter!("cutplane_answers_total", "Answers and parts of answers stored.");
    describe_counter!("cutplane_changes_total", "Changes to problems stored.");
    describe_histogram!("cutplane_step_seconds", "The solver's time for one step.");
    describe_counter!("cutplane_sessions_created_total", "Sessions created or imported.");
    describe_counter!("cutplane_sessions_ended_total", "Ends of sessions, by status.");
    describe_gauge!("cutplane_sessions_resident", "Sessions in memory.");
    describe_gauge!("cutplane_memory_bytes", "Memory counted against --max-memory.");
    describe_counter!("cutplane_loads_total", "Solvers rebuilt, from a checkpoint or from the journal's start.");
    describe_counter!("cutplane_replayed_calls_total", "Calls replayed from journals.");
    describe_counter!("cutplane_checkpoints_total", "Checkpoints written.");
    describe_counter!("cutplane_races_total", "Changes begun again because another replica wrote first.");
    describe_counter!("cutplane_sqlite_commits_total", "SQLite transactions, each with one sync.");
    describe_counter!("cutplane_store_errors_total", "Requests that failed for want of the store.");
    describe_counter!("cutplane_panics_total", "Panics in a solver.");
    describe_counter!("cutplane_log_lines_dropped_total", "Log lines lost because nobody read standard error.");
    // A counter that alerts are built on should exist before its first event.
    for name in ["cutplane_answers_total", "cutplane_store_errors_total", "cutplane_panics_total"] {
        metrics::counter!(name).increment(0);
    }
    Some(handle)
});

pub(super) fn start_metrics() {
    LazyLock::force(&RECORDER);
}

pub(super) fn count_request(route: &str, status: StatusCode, seconds: f64) {
    thread_local! {
        /// A run repeats one request, and finding its meters by their labels costs more than using them.
        static LAST: RefCell<Option<(String, StatusCode, Counter, Histogram)>> = const { RefCell::new(None) };
    }
    LAST.with_borrow_mut(|last| {
        last.take_if(|(its_route, its_status, ..)| (its_route.as_str(), *its_status) != (route, status));
        let (.., requests, times) = last.get_or_insert_with(|| {
            let labels = [("route", route.to_owned()), ("status", status.as_str().to_owned())];
            let requests = metrics::counter!("cutplane_http_requests_total", &labels);
            let times = metrics::histogram!("cutplane_http_request_seconds", "route" => route.to_owned());
            (route.to_owned(), status, requests, times)
        });
        requests.increment(1);
        times.record(seconds);
    });
}

/// Folds samples into their buckets, without which they pile up until somebody reads the metrics.
pub(super) async fn tend_metrics() {
    loop {
        tokio::time::sleep(Duration::from_secs(1)).await;
        RECORDER.iter().for_each(PrometheusHandle::run_upkeep);
    }
}

#[derive(Serialize, ToSchema)]
pub(super) struct Health {
    /// `ok`.
    status: &'static str,
}

/// Whether the process is serving
#[utoipa::path(get, path = "/healthz", security(()), responses((status = 200, description = "It is.", body = Health)))]
pub(super) async fn healthz() -> Json<Health> {
    Json(Health { status: "ok" })
}

/// Whether answers can be stored now
#[utoipa::path(get, path = "/readyz", security(()), responses((status = 200, description = "They can.", body = Health)))]
pub(super) async fn readyz(State(app): State<Arc<App>>) -> Result<Json<Health>> {
    if app.closing.is_cancelled() {
        return Err(Error::ShuttingDown.into());
    }
    let silent = |_| StoreError::Unavailable("it does not answer".to_owned());
    tokio::time::timeout(READY_TIMEOUT, app.sessions.check()).await.map_err(silent)??;
    Ok(healthz().await)
}

/// Metrics for Prometheus
#[utoipa::path(get, path = "/metrics", operation_id = "metrics", responses(
    (status = 200, description = "The text format.", body = String, content_type = "text/plain"),
))]
pub(super) async fn prometheus() -> impl IntoResponse {
    let text = RECORDER.as_ref().map(PrometheusHandle::render).unwrap_or_default();
    ([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text)
}
