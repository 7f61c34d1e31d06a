//! Who may talk to the workbench: this machine's browser, with the token of this launch.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::header::{self, HeaderName};
use axum::http::{HeaderValue, StatusCode};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use sha2::{Digest, Sha256};

use crate::error::{Error, Result};

pub(super) struct Guard {
    pub port: u16,
    pub token: String,
    /// Marks the page's own script, so that no other can run.
    pub nonce: String,
}

fn secret() -> Result<String> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes).map_err(|error| Error::other(format!("cannot make a token: {error}")))?;
    Ok(bytes.iter().map(|byte| format!("{byte:02x}")).collect())
}

impl Guard {
    pub fn new(port: u16) -> Result<Self> {
        Ok(Self { port, token: secret()?, nonce: secret()? })
    }

    fn objection(&self, request: &Request) -> Option<&'static str> {
        let header =
            |name: HeaderName| request.headers().get(name).map(|own| own.to_str().unwrap_or_default());
        // Another site could reach loopback under a name of its own, which the Host header would show.
        let host = header(header::HOST).unwrap_or_default();
        let (name, port) = host.rsplit_once(':').unwrap_or((host, "80"));
        if !matches!(name, "127.0.0.1" | "localhost") || port.parse() != Ok(self.port) {
            return Some("The workbench answers only at the address that `epiplan serve` printed.");
        }
        if header(header::ORIGIN).is_some_and(|origin| origin.strip_prefix("http://") != Some(host)) {
            return Some("The workbench answers only its own page.");
        }
        let token = match request.uri().path() {
            "/" => request.uri().query().and_then(|query| query.strip_prefix("token=")),
            _ => header(header::AUTHORIZATION).and_then(|own| own.strip_prefix("Bearer ")),
        };
        // Digests are compared, so that the time taken says nothing of the token.
        (token.map(Sha256::digest) != Some(Sha256::digest(&self.token))).then_some(
            "The token is missing or out of date. Open the whole address that `epiplan serve` printed.",
        )
    }
}

pub(super) async fn admit(State(guard): State<Arc<Guard>>, request: Request, next: Next) -> Response {
    let mut response = match guard.objection(&request) {
        Some(objection) => (StatusCode::FORBIDDEN, objection).into_response(),
        None => next.run(request).await,
    };
    let headers = [
        (header::CACHE_CONTROL, "no-store"),
        (header::REFERRER_POLICY, "same-origin"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::X_FRAME_OPTIONS, "DENY"),
    ];
    response.headers_mut().extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}
