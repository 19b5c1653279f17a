//! The server's flags.

use std::net::{SocketAddr, ToSocketAddrs};
use std::time::Duration;

use axum::http::{HeaderValue, Uri};
use clap::builder::BoolishValueParser;
use clap::{Args, Command, FromArgMatches};

use super::Tokens;
use crate::session::{Settings, parse_duration};
use crate::wire::Limits;

#[derive(Args, Clone)]
pub(crate) struct Config {
    /// The address to listen on; port 0 takes a free one
    #[arg(long, env = "CUTPLANE_LISTEN", value_name = "ADDRESS", value_parser = parse_address)]
    #[arg(default_value = "127.0.0.1:7878")]
    pub listen: SocketAddr,
    /// Where sessions are kept: sqlite:PATH, postgres://... or memory
    #[arg(long, env = "CUTPLANE_STORE", hide_env_values = true, default_value = "sqlite:cutplane.db")]
    pub store: String,
    /// A file with a line `owner token` per owner; every request then needs a bearer token
    #[arg(long, env = "CUTPLANE_TOKENS", value_name = "FILE", value_parser = Tokens::load)]
    pub tokens: Option<Tokens>,
    /// Listen beyond loopback without tokens, so that anyone who can connect owns every session
    #[arg(long, env = "CUTPLANE_ALLOW_REMOTE_WITHOUT_TOKENS", value_parser = BoolishValueParser::new())]
    pub allow_remote_without_tokens: bool,
    /// Host names by which clients may reach a server that has no tokens, besides localhost
    #[arg(long, env = "CUTPLANE_ALLOW_HOST", value_name = "NAME", value_delimiter = ',')]
    pub allow_host: Vec<String>,
    /// Origins, such as https://app.example.org, whose pages may call this server
    #[arg(long, env = "CUTPLANE_CORS_ORIGIN", value_name = "ORIGIN", value_delimiter = ',', value_parser = parse_origin)]
    pub cors_origin: Vec<HeaderValue>,
    #[command(flatten)]
    pub limits: Limits,
    #[command(flatten)]
    pub settings: Settings,
    /// The most event streams, downloads and imports that one owner has open
    #[arg(long, env = "CUTPLANE_MAX_STREAMS", value_name = "N", default_value_t = 1024, help_heading = "Limits")]
    pub max_streams: u64,
    /// The time to send a body, or each --max-body of an import
    #[arg(long, env = "CUTPLANE_BODY_TIMEOUT", value_name = "TIME", value_parser = parse_duration)]
    #[arg(default_value = "60s", help_heading = "Limits")]
    pub body_timeout: Duration,
}

impl Config {
    /// Every other flag has its default, whatever the environment says.
    pub fn new(listen: SocketAddr, store: String) -> Self {
        let flags = Self::augment_args(Command::new("serve")).mut_args(|flag| flag.env(None));
        let defaults = Self::from_arg_matches(&flags.get_matches_from(["serve"]));
        Self { listen, store, ..defaults.expect("every flag has a default") }
    }
}

/// Takes a host name too, and a port alone.
fn parse_address(text: &str) -> Result<SocketAddr, String> {
    let text = text.trim().trim_start_matches("http://").trim_end_matches('/');
    if let Ok(port) = text.parse::<u16>() {
        return Ok(SocketAddr::from(([127, 0, 0, 1], port)));
    }
    let found = text.to_socket_addrs().map_err(|error| format!("{error}; give HOST:PORT, such as 127.0.0.1:7878"))?;
    found.min_by_key(SocketAddr::is_ipv6).ok_or_else(|| "that host has no address".to_owned())
}

fn parse_origin(text: &str) -> Result<HeaderValue, String> {
    let text = text.trim().trim_end_matches('/').to_ascii_lowercase();
    let is_origin = text.parse::<Uri>().is_ok_and(|uri| uri.scheme().is_some() && uri.path() == "/");
    let origin = HeaderValue::from_str(&text).ok().filter(|_| is_origin && !text.contains('*'));
    origin.ok_or_else(|| "give one origin in full, such as https://app.example.org".to_owned())
}
