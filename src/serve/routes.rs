//! What the workbench's page asks of the server. These routes serve that page alone, and may change with it.

use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::{DefaultBodyLimit, Path, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Router, middleware};
use serde::de::DeserializeOwned;
use serde_json::json;
use tokio::task::spawn_blocking;

use super::guard::{self, Guard};
use super::page;
use super::workbench::Workbench;
use crate::error::{Error, ErrorKind, Result};
use crate::results::page::comparison;
use crate::results::publish;

const MAX_REQUEST_BYTES: usize = 16 << 20;

pub(super) fn all(workbench: Workbench, guard: Guard) -> Router {
    let policy = format!(
        "default-src 'none'; connect-src 'self'; style-src 'unsafe-inline'; img-src data:; script-src 'nonce-{}'",
        guard.nonce
    );
    let headers = [
        (header::CONTENT_TYPE, "text/html; charset=utf-8".into()),
        (header::CONTENT_SECURITY_POLICY, policy),
    ];
    Router::new()
        .route("/", get((headers, page::whole(&workbench, &guard.nonce).0)))
        .route("/api/{action}", post(act))
        .route("/download/{kind}/{file}", post(download))
        .with_state(Arc::new(workbench))
        .layer(DefaultBodyLimit::max(MAX_REQUEST_BYTES))
        .layer(middleware::from_fn_with_state(Arc::new(guard), guard::admit))
}

fn read<T: DeserializeOwned>(body: &[u8]) -> Result<T> {
    serde_json::from_slice(body)
        .map_err(|error| Error::input(format!("the request is not understood: {error}")))
}

async fn act(State(workbench): State<Arc<Workbench>>, Path(action): Path<String>, body: Bytes) -> Response {
    let answer = move || match action.as_str() {
        "knobs" => workbench.knobs(read(&body)?),
        "view" => workbench.view(read(&body)?),
        "solve" => workbench.solve(read(&body)?),
        "progress" => workbench.progress(),
        "cancel" => workbench.cancel(),
        "runs" => workbench.runs(),
        "keep" => workbench.keep(read(&body)?),
        "rename" => workbench.rename(read(&body)?),
        "remove" => workbench.remove(read(&body)?),
        "compare" => Ok(json!(comparison::body(&workbench.comparison(&read::<Vec<u64>>(&body)?)?).0)),
        _ => Err(Error::input(format!("there is no action `{action}`"))),
    };
    reply("application/json", move || Ok(answer()?.to_string().into_bytes())).await
}

async fn download(
    State(workbench): State<Arc<Workbench>>,
    Path((kind, file)): Path<(String, String)>,
    body: Bytes,
) -> Response {
    let content = move || match kind.as_str() {
        "plan" => publish::file(&*workbench.report(read(&body)?)?, &file),
        "comparison" => publish::file(&workbench.comparison(&read::<Vec<u64>>(&body)?)?, &file),
        _ => Err(Error::input(format!("there is no result `{kind}`"))),
    };
    reply("application/octet-stream", content).await
}

/// Models run on other threads, so that the server goes on answering.
async fn reply(kind: &'static str, work: impl FnOnce() -> Result<Vec<u8>> + Send + 'static) -> Response {
    let failed = |_| Err(Error::other("the request failed; the terminal says why"));
    match spawn_blocking(work).await.unwrap_or_else(failed) {
        Ok(bytes) => ([(header::CONTENT_TYPE, kind)], bytes).into_response(),
        Err(error) if error.kind() == ErrorKind::Input => {
            (StatusCode::BAD_REQUEST, error.to_string()).into_response()
        }
        Err(error) => (StatusCode::INTERNAL_SERVER_ERROR, error.to_string()).into_response(),
    }
}
