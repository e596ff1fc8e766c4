//! `portent serve`: one page, and the requests behind it. No request can name a file.

mod options;
mod reviews;
mod work;

use std::io::Write;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use axum::Router;
use axum::body::{Body, Bytes, to_bytes};
use axum::extract::{Request, State};
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use serde_json::{Value, json};
use tokio::sync::Semaphore;

use crate::arguments::ServeArguments;
use crate::failure::{Exit, Failure, Result};
use reviews::ReviewCache;
use work::Work;

const REQUEST_BYTES: usize = 4 << 20;
const LOG_BYTES: usize = 256 << 20;
const REQUESTS_AT_ONCE: usize = 4;
const TIME_TO_SEND: Duration = Duration::from_secs(30);
const TIME_TO_WORK: Duration = Duration::from_secs(30);
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; connect-src 'self'; \
    img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

macro_rules! own_file {
    ($name:literal) => {
        (concat!("/", $name), include_str!(concat!("page/", $name)))
    };
}

/// The viewer is the library's, which also puts it into a report. Its path is the one that the page's imports lead to.
macro_rules! viewer_file {
    ($name:literal) => {
        (concat!("/report/viewer/", $name), include_str!(concat!("../../../report/viewer/", $name)))
    };
}

const FILES: [(&str, &str); 16] = [
    ("/", include_str!("page/page.html")),
    own_file!("page.css"),
    own_file!("page.js"),
    own_file!("editor.js"),
    own_file!("files.js"),
    own_file!("options.js"),
    own_file!("requests.js"),
    own_file!("storage.js"),
    viewer_file!("viewer.css"),
    viewer_file!("chart.js"),
    viewer_file!("colours.js"),
    viewer_file!("elements.js"),
    viewer_file!("lists.js"),
    viewer_file!("model.js"),
    viewer_file!("reason.js"),
    viewer_file!("viewer.js"),
];

fn content_type(path: &str) -> &'static str {
    match path.rsplit_once('.') {
        Some((_, "css")) => "text/css; charset=utf-8",
        Some((_, "js")) => "text/javascript; charset=utf-8",
        _ => "text/html; charset=utf-8",
    }
}

struct Server {
    names: Vec<String>,
    is_loopback: bool,
    workers: Arc<Semaphore>,
    shelf: Arc<ReviewCache>,
    upload: tokio::sync::Mutex<()>,
}

pub fn serve(options: &ServeArguments) -> Result {
    let address = SocketAddr::new(options.host, options.port);
    let failed = |error: std::io::Error| {
        Failure::Error(format!("cannot serve on {address}: {error}; see `--host` and `--port`"))
    };
    let server = Arc::new(Server {
        names: options.allow_host.iter().map(|name| name.to_lowercase()).chain(["localhost".into()]).collect(),
        is_loopback: options.host.is_loopback(),
        workers: Arc::new(Semaphore::new(REQUESTS_AT_ONCE)),
        shelf: Arc::default(),
        upload: Default::default(),
    });
    let routes = FILES
        .into_iter()
        .fold(Router::new(), |routes, (path, text)| {
            routes.route(path, get(move || async move { ([(header::CONTENT_TYPE, content_type(path))], text) }))
        })
        .route("/api/examples", get(|| async { reply(StatusCode::OK, &work::examples()) }))
        .route("/api/log", post(|State(server), body| take_log(server, body)))
        .route("/api/inspect", post(|State(server), body| answer(server, body, reviews::inspect)))
        .route("/api/results", post(|State(server), body| answer(server, body, reviews::results)))
        .route("/api/reason", post(|State(server), body| answer(server, body, reviews::reason)))
        .route("/api/report", post(|State(server), body| answer(server, body, reviews::report)))
        // The page does not call these four. They are released, so they stay for other programs.
        .route("/api/run", post(|State(server), body| answer(server, body, work::run)))
        .route("/api/explain", post(|State(server), body| answer(server, body, work::explain)))
        .route("/api/review", post(|State(server), body| answer(server, body, reviews::cases)))
        .route("/api/why", post(|State(server), body| answer(server, body, reviews::why)))
        .layer(from_fn_with_state(server.clone(), guard))
        .with_state(server);
    tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(failed)?.block_on(async {
        let listener = tokio::net::TcpListener::bind(address).await.map_err(failed)?;
        _ = writeln!(std::io::stderr(), "serving on http://{}/ until Ctrl-C", listener.local_addr().map_err(failed)?);
        axum::serve(listener, routes).await.map_err(failed)
    })?;
    Ok(Exit::Satisfied)
}

impl Server {
    /// Another site can point a name of its own at this address, or send a form here; both show in these headers.
    fn is_addressed_by_own_page(&self, headers: &HeaderMap) -> bool {
        let Some(host) = headers.get(header::HOST).and_then(|host| host.to_str().ok()).map(str::to_lowercase) else {
            return false;
        };
        let name =
            host.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok()).map_or(&*host, |(name, _)| name);
        let is_own_address = |address: IpAddr| address.is_loopback() || !self.is_loopback;
        let is_same_origin =
            |origin: &HeaderValue| ["http", "https"].iter().any(|scheme| *origin == format!("{scheme}://{host}"));
        (self.names.iter().any(|allowed| allowed == name)
            || name.trim_matches(['[', ']']).parse().is_ok_and(is_own_address))
            && headers.get_all(header::ORIGIN).iter().all(is_same_origin)
    }
}

async fn guard(State(server): State<Arc<Server>>, request: Request, next: Next) -> Response {
    let mut response = match server.is_addressed_by_own_page(request.headers()) {
        true => next.run(request).await,
        false => refusal(StatusCode::FORBIDDEN, "the request's Host or Origin is not this server; see `--allow-host`"),
    };
    let policies = [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    response.headers_mut().extend(policies.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}

fn reply(status: StatusCode, value: &Value) -> Response {
    (status, [(header::CONTENT_TYPE, "application/json")], value.to_string()).into_response()
}

fn refusal(status: StatusCode, message: &str) -> Response {
    reply(status, &json!({ "error": { "message": message } }))
}

/// Stops a request's work when it is dropped with its flag: once the client has left, or the time is up.
struct Canceller(Option<Arc<AtomicBool>>);

impl Drop for Canceller {
    fn drop(&mut self) {
        self.0.iter().for_each(|flag| flag.store(true, Ordering::Relaxed));
    }
}

/// The error is the answer to give.
async fn receive(body: Body, limit: usize) -> std::result::Result<Bytes, Response> {
    let too_large = format!("the input exceeds the limit of {} MiB for the page; use `portent run`", limit >> 20);
    match tokio::time::timeout(TIME_TO_SEND, to_bytes(body, limit)).await {
        Ok(bytes) => bytes.map_err(|_| refusal(StatusCode::PAYLOAD_TOO_LARGE, &too_large)),
        Err(_) => Err(refusal(StatusCode::REQUEST_TIMEOUT, "the request did not arrive in time")),
    }
}

async fn answer(server: Arc<Server>, body: Body, work: fn(&Work) -> Value) -> Response {
    match receive(body, REQUEST_BYTES).await.map(|bytes| serde_json::from_slice(&bytes)) {
        Ok(Ok(request @ Value::Object(_))) => perform(&server, request, work).await,
        Ok(_) => refusal(StatusCode::BAD_REQUEST, "the request is not a JSON object"),
        Err(refusal) => refusal,
    }
}

/// The body is the file's name, a line break, and its bytes.
async fn take_log(server: Arc<Server>, body: Body) -> Response {
    // Only one such body is held at a time.
    let _turn = server.upload.lock().await;
    match receive(body, LOG_BYTES).await {
        Ok(bytes) => perform(&server, json!({}), move |work| reviews::take_log(work, bytes)).await,
        Err(refusal) => refusal,
    }
}

async fn perform(server: &Server, request: Value, work: impl FnOnce(&Work) -> Value + Send + 'static) -> Response {
    let Ok(permit) = server.workers.clone().try_acquire_owned() else {
        return refusal(
            StatusCode::SERVICE_UNAVAILABLE,
            &format!("the server is at its limit of {REQUESTS_AT_ONCE} requests at once; try again"),
        );
    };
    let cancelled = Arc::<AtomicBool>::default();
    let request = Work::new(request, cancelled.clone(), server.shelf.clone());
    let mut canceller = Canceller(Some(cancelled));
    // The permit goes with the work, so that abandoned requests cannot pile up.
    let job = move || (work(&request), drop(permit)).0;
    match tokio::time::timeout(TIME_TO_WORK, tokio::task::spawn_blocking(job)).await {
        Ok(Ok(value)) => {
            // A review that stays on the shelf keeps this flag.
            canceller.0 = None;
            reply(StatusCode::OK, &value)
        }
        Ok(Err(_)) => refusal(StatusCode::INTERNAL_SERVER_ERROR, "the request could not be completed"),
        Err(_) => refusal(
            StatusCode::SERVICE_UNAVAILABLE,
            &format!(
                "the work exceeds the limit of {} seconds for the page; use `portent run`",
                TIME_TO_WORK.as_secs()
            ),
        ),
    }
}
