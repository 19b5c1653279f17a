//! Receives bodies within the limits on size, memory and time.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use axum::body::{Body, BodyDataStream, Bytes, HttpBody};
use axum::extract::Request;
use axum::http::{HeaderMap, header};
use futures_util::{Stream, StreamExt};
use tokio::runtime::Handle;
use tokio::time::{Instant, timeout, timeout_at};

use super::guard::header_text;
use super::{App, Result};
use crate::session::{Reservation, offload};
use crate::wire::{Encoding, Limits, WireError};

/// A body takes about this many times its size in memory while it is decoded, stored and stepped on.
const MEMORY_PER_BYTE: usize = 6;
/// Smaller bodies are not counted, so that they are never refused for want of memory.
const UNCOUNTED_BYTES: usize = 64 << 10;
const LINGER: Duration = Duration::from_secs(10);

fn refusal(status: u16, code: &'static str, detail: String) -> WireError {
    WireError { status, code, field: String::new(), detail }
}

pub(super) fn too_large(what: &str, limit: usize, flag: &str) -> WireError {
    refusal(
        413,
        "too_large",
        format!("{what} is past the limit of {limit} bytes; send less, or raise the server's {flag}"),
    )
}

pub(super) fn declared_length(headers: &HeaderMap) -> usize {
    header_text(headers, header::CONTENT_LENGTH).and_then(|length| length.parse().ok()).unwrap_or(0)
}

/// A whole body, which holds its share of the server's memory until it is dropped.
pub(super) struct Received {
    pub bytes: Bytes,
    pub encoding: Encoding,
    _memory: Option<Reservation>,
}

impl Received {
    pub async fn read(app: &App, request: Request) -> Result<Self> {
        let (limit, memory_limit) = (app.config.limits.max_body, app.sessions.max_memory());
        let check = |length: usize| match length {
            _ if length > limit => Err(too_large("the body", limit, "--max-body")),
            _ if length > UNCOUNTED_BYTES.max(memory_limit / MEMORY_PER_BYTE) => {
                Err(too_large("the memory to read this body", memory_limit, "--max-memory"))
            }
            _ => Ok(()),
        };
        check(declared_length(request.headers()))?;
        let encoding = Encoding::of_content_type(header_text(request.headers(), header::CONTENT_TYPE));
        let mut upload = Upload::new(app, request.into_body());
        let (mut chunks, mut length, mut memory) = (Vec::new(), 0, None);
        while let Some(chunk) = upload.next().await? {
            length += chunk.len();
            check(length)?;
            match &mut memory {
                _ if length <= UNCOUNTED_BYTES => {}
                Some(memory) => app.sessions.enlarge(memory, length * MEMORY_PER_BYTE).await?,
                None => memory = Some(app.sessions.reserve(length * MEMORY_PER_BYTE).await?),
            }
            chunks.extend_from_slice(&chunk);
        }
        Ok(Self { bytes: chunks.into(), encoding, _memory: memory })
    }

    /// Decodes the body and lets go of its bytes.
    pub fn decode<T>(
        &mut self,
        app: &App,
        read: impl FnOnce(&[u8], Encoding, &Limits) -> std::result::Result<T, WireError>,
    ) -> Result<T> {
        let bytes = std::mem::take(&mut self.bytes);
        Ok(offload(bytes.len(), || read(&bytes, self.encoding, app.sessions.limits()))?)
    }
}

/// A body that must bring each `--max-body` of its bytes within `--body-timeout` of waiting.
pub(super) struct Upload {
    chunks: BodyDataStream,
    allowance: (usize, Duration),
    left: (usize, Duration),
    unread: Bytes,
}

impl Upload {
    pub fn new(app: &App, body: Body) -> Self {
        let allowance = (app.config.limits.max_body, app.config.body_timeout);
        Self { chunks: body.into_data_stream(), allowance, left: allowance, unread: Bytes::new() }
    }

    async fn next(&mut self) -> std::result::Result<Option<Bytes>, WireError> {
        let (asked, seconds) = (Instant::now(), self.allowance.1.as_secs_f64());
        let chunk = timeout_at(asked + self.left.1, self.chunks.next()).await.map_err(|_| {
            let detail = format!("the body took over {seconds} s; send it again, or raise the server's --body-timeout");
            refusal(408, "body_timeout", detail)
        })?;
        let broken = |_| refusal(400, "unreadable", "the body broke off; send it again".to_owned());
        let chunk = chunk.transpose().map_err(broken)?;
        let bytes_left = self.left.0.checked_sub(chunk.as_ref().map_or(0, Bytes::len));
        self.left = bytes_left.map_or(self.allowance, |bytes| (bytes, self.left.1.saturating_sub(asked.elapsed())));
        Ok(chunk)
    }
}

/// For a thread that may block. Its errors hold a `WireError`.
impl io::Read for Upload {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.unread.is_empty() {
            let Some(chunk) = Handle::current().block_on(self.next()).map_err(io::Error::other)? else { return Ok(0) };
            self.unread = chunk;
        }
        let piece = self.unread.split_to(buffer.len().min(self.unread.len()));
        buffer[..piece.len()].copy_from_slice(&piece);
        Ok(piece.len())
    }
}

/// Closing a connection on a client that is still sending would cost it the reply, so a refused body is read on for a
/// while and thrown away.
pub(super) fn drained_if_unread(request: Request) -> Request {
    if request.body().is_end_stream() {
        return request;
    }
    let is_sending = !request.headers().contains_key(header::EXPECT);
    request.map(|body| Body::from_stream(Draining { chunks: Some(body.into_data_stream()), is_sending }))
}

struct Draining {
    chunks: Option<BodyDataStream>,
    /// A client that sent `Expect: 100-continue` waits until the body is first read.
    is_sending: bool,
}

impl Stream for Draining {
    type Item = std::result::Result<Bytes, axum::Error>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.is_sending = true;
        let next = self.chunks.as_mut().map_or(Poll::Ready(None), |chunks| chunks.poll_next_unpin(context));
        if matches!(next, Poll::Ready(None | Some(Err(_)))) {
            self.chunks = None;
        }
        next
    }
}

impl Drop for Draining {
    fn drop(&mut self) {
        if let Some(mut chunks) = self.chunks.take().filter(|_| self.is_sending)
            && let Ok(runtime) = Handle::try_current()
        {
            runtime
                .spawn(async move { timeout(LINGER, async { while let Some(Ok(_)) = chunks.next().await {} }).await });
        }
    }
}
