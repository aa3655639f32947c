//! The status list service over HTTP: from a change to its publication, and serving.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, ensure};
use rescind_client::eudi::status::StatusService;
use rescind_client::http::Http;
use rescind_server::clock::{Clock, SystemClock};
use rescind_server::eudi::{Init, Server, init};
use rescind_status_list::{Format, Reference, Status, Token, Trust};
use rescind_tokens::x509::Anchors;
use tempfile::TempDir;
use tokio::runtime::Runtime;

use crate::harness::{Bench, Figure, Row, Scale};

const PUBLISH: Row = Row::new(
    "status-publish",
    "Status service: one change to 10,000,000 entries, from the request to being served",
)
.goals(0.02, 0.02);
const SERVE: Row =
    Row::new("status-serve", "Status service: serving a list 20,000 times").goals(1.0, 1.0);

const TOKEN: &str = "the-benchmarks-issuer-token";
const TIMINGS: usize = 31;
const REQUESTS: usize = 20_000;
const CONNECTIONS: usize = 16;

/// The service in this process, on SQLite, with one list of which 1% is revoked.
struct Stage {
    server: Server,
    service: StatusService,
    uri: String,
    folder: TempDir,
}

pub(super) fn all(_: &mut Bench) -> Result<Vec<Figure>> {
    let runtime = Runtime::new()?;
    let publishing = runtime.block_on(async {
        let stage = Stage::new(10_000_000).await?;
        let mut times = Vec::new();
        for _ in 0..TIMINGS {
            times.push(stage.revoke_one().await?);
        }
        stage.server.shutdown().await;
        anyhow::Ok(times)
    })?;
    let stage = runtime.block_on(Stage::new(1 << 20))?;
    let serving = (0..5).map(|_| stage.serve_many()).collect::<Result<_>>()?;
    runtime.block_on(stage.server.shutdown());
    Ok(vec![
        PUBLISH.is(median(publishing), Scale::Seconds),
        SERVE.is(median(serving), Scale::Seconds),
    ])
}

impl Stage {
    async fn new(size: usize) -> Result<Self> {
        let folder = TempDir::new_in(env!("CARGO_TARGET_TMPDIR"))?;
        let listener = TcpListener::bind("127.0.0.1:0")?;
        let url = format!("http://{}", listener.local_addr()?);
        let plan = Init::new(&url, "https://127.0.0.1:1", SystemClock.now());
        let mut settings = init(folder.path(), &plan)?;
        settings.set("roles", "status")?.set("list_size", &size.to_string())?;
        settings.set("status_issuers", &format!(r#"{{"bench": {{"token": "{TOKEN}"}}}}"#))?;
        let server = Server::builder(settings).listener(listener).start().await?;
        let service = StatusService::new(Http::new(), format!("{url}/status/bench"), TOKEN);
        let mut stage = Self { server, service, uri: String::new(), folder };
        for _ in 0..size / 100 / 10_000 {
            let entries = stage.allocate(10_000).await?;
            stage.revoke(&entries).await?;
            stage.uri.clone_from(&entries[0].uri);
        }
        Ok(stage)
    }

    async fn allocate(&self, count: usize) -> Result<Vec<Reference>> {
        Ok(self.service.allocate(count, SystemClock.now() + 3600).await?)
    }

    async fn revoke(&self, entries: &[Reference]) -> Result<()> {
        let change = self.service.set(entries, Status::INVALID).await?;
        while !self.service.is_published(change).await? {
            tokio::time::sleep(Duration::from_millis(1)).await;
        }
        Ok(())
    }

    async fn revoke_one(&self) -> Result<Duration> {
        let entries = self.allocate(1).await?;
        let began = Instant::now();
        self.revoke(&entries).await?;
        let elapsed = began.elapsed();

        let root = std::fs::read_to_string(self.folder.path().join("keys/dev-status-root.pem"))?;
        let served = Http::new().get(&self.uri).send().await?;
        let trust = Trust::Anchors(Anchors::from_pem(&root)?);
        let list = Token::parse(Format::Jwt, served.bytes())?;
        let list = list.verify(&trust, &self.uri, SystemClock.now())?;
        ensure!(list.status(entries[0].idx)? == Status::INVALID, "the list lacks the change");
        Ok(elapsed)
    }

    fn serve_many(&self) -> Result<Duration> {
        let path = self.uri.strip_prefix(self.server.url()).context("a foreign list")?;
        let (address, began) = (self.server.address(), Instant::now());
        thread::scope(|scope| {
            let client = |_| scope.spawn(move || fetch(address, path, REQUESTS / CONNECTIONS));
            let clients: Vec<_> = (0..CONNECTIONS).map(client).collect();
            clients.into_iter().try_for_each(|it| it.join().map_err(|_| anyhow!("a panic"))?)
        })?;
        Ok(began.elapsed())
    }
}

/// A bare client, since it shares the cores with the server. It reads every body in full.
fn fetch(address: SocketAddr, path: &str, count: usize) -> Result<()> {
    let request = format!("GET {path} HTTP/1.1\r\nhost: {address}\r\n\r\n");
    let mut stream = BufReader::with_capacity(64 << 10, TcpStream::connect(address)?);
    let (mut head, mut body) = (String::new(), Vec::new());
    for _ in 0..count {
        stream.get_mut().write_all(request.as_bytes())?;
        head.clear();
        while !head.ends_with("\r\n\r\n") {
            ensure!(stream.read_line(&mut head)? > 0, "the server hung up");
        }
        ensure!(head.starts_with("HTTP/1.1 200"), "the server answers {head}");
        let length = head.lines().find_map(|line| line.strip_prefix("content-length: "));
        body.resize(length.context("no content-length")?.parse()?, 0);
        stream.read_exact(&mut body)?;
    }
    Ok(())
}

fn median(mut times: Vec<Duration>) -> f64 {
    times.sort();
    times[times.len() / 2].as_secs_f64()
}
