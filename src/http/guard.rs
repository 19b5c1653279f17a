//! What every request passes through: its id, the checks on who sent it, its log line and its metrics.
//! A handler's panic ends here, as a reply.

use std::net::IpAddr;
use std::panic::AssertUnwindSafe;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::Instant;

use axum::extract::{MatchedPath, Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use futures_util::FutureExt;
use tracing::Instrument;

use super::headers::header_text;
use super::problem::Code;
use super::{App, Config, Problem, Result, body, health};
use crate::session::Error;

pub(super) const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");

/// Whose request this is. Without tokens, everyone is the owner "".
#[derive(Clone)]
pub(super) struct Owner(pub Arc<str>);

pub(super) async fn guard(State(app): State<Arc<App>>, request: Request, next: Next) -> Response {
    let (started, id) = (Instant::now(), request_id(request.headers()));
    let (method, uri) = (request.method().clone(), request.uri().clone());
    let matched = request.extensions().get::<MatchedPath>().cloned();
    let route = matched.as_ref().map_or("other", MatchedPath::as_str);
    let span = tracing::info_span!(target: "cutplane::request", "request", id = id.to_str().unwrap_or_default());
    let handling = AssertUnwindSafe(admit(&app.config, body::drained_if_unread(request), next)).catch_unwind();
    let handled = handling.instrument(span.clone()).await;
    let mut response = handled.unwrap_or_else(|_| Problem::from(Error::Panicked).into_response());

    let (status, seconds) = (response.status(), started.elapsed().as_secs_f64());
    let (path, code) = (uri.path(), response.extensions().get::<Code>().map(|code| code.0));
    // The steady traffic of a run would drown the rest.
    let is_routine = method == Method::GET || route.ends_with("/answers") || route.ends_with("/claims");
    if !is_routine || status.as_u16() >= 400 || tracing::enabled!(tracing::Level::DEBUG) {
        span.in_scope(|| match status.as_u16() {
            status @ 500.. => tracing::warn!(%method, path, status, code, seconds, "failed"),
            status @ ..400 if is_routine => tracing::debug!(%method, path, status, seconds, "served"),
            status => tracing::info!(%method, path, status, code, seconds, "served"),
        });
    }
    health::count_request(route, status, seconds);
    response.headers_mut().insert(REQUEST_ID, id);
    response.headers_mut().insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    response
}

/// The client's or proxy's own id, if it is plain, or else a new one.
fn request_id(headers: &HeaderMap) -> HeaderValue {
    static NEXT: LazyLock<AtomicU64> = LazyLock::new(|| AtomicU64::new(uuid::Uuid::new_v4().as_u64_pair().1));
    let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"-_.".contains(byte);
    let given = headers.get(REQUEST_ID).filter(|id| (1..=64).contains(&id.len()) && id.as_bytes().iter().all(is_plain));
    given.cloned().unwrap_or_else(|| {
        let id = format!("{:016x}", NEXT.fetch_add(1, Ordering::Relaxed));
        HeaderValue::try_from(id).expect("hexadecimal digits make a header")
    })
}

async fn admit(config: &Config, mut request: Request, next: Next) -> Response {
    let (headers, path) = (request.headers(), request.uri().path());
    let owner = match &config.tokens {
        None => check_host(config, headers).and_then(|()| check_origin(config, headers)).map(|()| Arc::default()),
        Some(_) if matches!(path, "/healthz" | "/readyz") => Ok(Arc::default()),
        Some(tokens) => bearer_token(headers).and_then(|token| tokens.owner_of(token)).ok_or_else(|| {
            Problem::new(401, "unauthorized", "this server needs `Authorization: Bearer TOKEN` with a token it knows")
        }),
    };
    let wants_page =
        path == "/" && header_text(headers, header::ACCEPT).is_some_and(|types| types.contains("text/html"));
    match owner {
        Ok(owner) => {
            request.extensions_mut().insert(Owner(owner));
            next.run(request).await
        }
        // The dashboard's page holds no data, and asks for the token.
        Err(_) if wants_page && config.tokens.is_some() && request.method() == Method::GET => {
            (StatusCode::UNAUTHORIZED, [(header::WWW_AUTHENTICATE, "Bearer")], next.run(request).await).into_response()
        }
        Err(problem) => problem.into_response(),
    }
}

fn bearer_token(headers: &HeaderMap) -> Option<&[u8]> {
    let (scheme, token) = header_text(headers, header::AUTHORIZATION)?.trim().split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then_some(token.trim().as_bytes())
}

/// Keeps out a web page that has pointed its own name at this machine.
fn check_host(config: &Config, headers: &HeaderMap) -> Result<()> {
    let Some(host) = headers.get(header::HOST) else { return Ok(()) };
    let is_ours = |authority: Authority| {
        let name = authority.host().trim_end_matches('.');
        let is_named = |known: &str| name.eq_ignore_ascii_case(known.trim());
        let address = name.trim_matches(['[', ']']).parse::<IpAddr>();
        address.is_ok_and(|address| address.to_canonical().is_loopback() || config.allow_remote_without_tokens)
            || is_named("localhost")
            || config.allow_host.iter().any(|known| is_named(known) || authority == **known)
    };
    if Authority::try_from(host.as_bytes()).is_ok_and(is_ours) {
        return Ok(());
    }
    let detail = "without tokens, this server answers only to localhost; start it with --allow-host NAME, or --tokens";
    Err(Problem::new(403, "foreign_host", detail))
}

/// Keeps out other sites' pages, whose plain POSTs a browser sends without asking.
fn check_origin(config: &Config, headers: &HeaderMap) -> Result<()> {
    let Some(origin) = headers.get(header::ORIGIN) else { return Ok(()) };
    let authority = origin.to_str().ok().and_then(|origin| origin.split_once("://")).map(|(_, authority)| authority);
    let is_same = authority.zip(header_text(headers, header::HOST)).is_some_and(|(a, b)| a.eq_ignore_ascii_case(b));
    if is_same || config.cors_origin.contains(origin) {
        return Ok(());
    }
    let detail = "pages of another origin may not call this server; start it with --cors-origin ORIGIN to let them";
    Err(Problem::new(403, "foreign_origin", detail))
}
