//! HTTP by hand, since a client library gives up when a refusal comes before the body is sent.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::sync::Arc;
use std::time::Duration;

use rustls::pki_types::ServerName;
use rustls::{ClientConfig, ClientConnection, StreamOwned};
use serde_json::Value;

/// Enough for a debug build on a busy machine to work through a whole crowd.
const DEADLINE: Duration = Duration::from_secs(90);

/// A listener on loopback.
#[derive(Clone)]
pub(super) struct Door {
    pub(super) port: u16,
    pub(super) tls: Option<Arc<ClientConfig>>,
}

pub(super) struct Request<'a> {
    pub(super) method: &'static str,
    pub(super) path: String,
    pub(super) headers: String,
    pub(super) body: &'a [u8],
    /// What to announce, if not the body's own.
    pub(super) length: Option<usize>,
}

pub(super) struct Answer {
    /// 0 if none came in time.
    pub(super) status: u16,
    body: Vec<u8>,
}

pub(super) trait Stream: Read + Write {}
impl<T: Read + Write> Stream for T {}

impl Request<'_> {
    pub(super) fn new(method: &'static str, path: &str) -> Self {
        Self { method, path: path.into(), headers: String::new(), body: &[], length: None }
    }

    pub(super) fn with(mut self, name: &str, value: &str) -> Self {
        self.add(name, value);
        self
    }

    pub(super) fn add(&mut self, name: &str, value: &str) {
        self.headers += &format!("{name}: {value}\r\n");
    }
}

impl Door {
    pub(super) fn plain(port: u16) -> Self {
        Self { port, tls: None }
    }

    pub(super) fn connect(&self) -> Box<dyn Stream> {
        let stream = TcpStream::connect((Ipv4Addr::LOCALHOST, self.port)).unwrap();
        stream.set_nodelay(true).unwrap();
        stream.set_read_timeout(Some(DEADLINE)).unwrap();
        stream.set_write_timeout(Some(DEADLINE)).unwrap();
        let Some(tls) = self.tls.clone() else { return Box::new(stream) };
        let name = ServerName::from(Ipv4Addr::LOCALHOST);
        Box::new(StreamOwned::new(ClientConnection::new(tls, name).unwrap(), Forgiving(stream)))
    }

    pub(super) fn send(&self, request: &Request<'_>) -> Answer {
        self.send_pausing(request, || ())
    }

    /// Calls `pause` before the last byte of the body.
    pub(super) fn send_pausing(&self, request: &Request<'_>, pause: impl FnOnce()) -> Answer {
        let Request { method, path, headers, body, length } = request;
        let (length, port) = (length.unwrap_or(body.len()), self.port);
        let head = format!(
            "{method} {path} HTTP/1.1\r\nHost: 127.0.0.1:{port}\r\n\
             Content-Length: {length}\r\n{headers}\r\n"
        );
        let (mut stream, (most, last)) =
            (self.connect(), body.split_at(body.len().saturating_sub(1)));
        let sent = stream.write_all(head.as_bytes()).and_then(|()| stream.write_all(most));
        pause();
        let _refused_early = sent.and_then(|()| stream.write_all(last));
        Answer::read(stream).unwrap_or(Answer { status: 0, body: Vec::new() })
    }

    /// For the steps that lead to credentials, which must succeed.
    #[track_caller]
    pub(super) fn json(&self, request: Request<'_>, body: &Value) -> Value {
        let body = if body.is_null() { String::new() } else { body.to_string() };
        let request = request.with("content-type", "application/json");
        let Answer { status, body } = self.send(&Request { body: body.as_bytes(), ..request });
        assert_eq!(status, 200, "{}", String::from_utf8_lossy(&body));
        serde_json::from_slice(&body).unwrap()
    }
}

impl Answer {
    /// A body without a length is a stream, and is left unread.
    fn read(stream: impl Read) -> Option<Self> {
        let mut stream = BufReader::new(stream);
        let lines = stream.by_ref().lines().map_while(Result::ok);
        let head: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
        let status = head.first()?.split(' ').nth(1)?.parse().ok()?;
        let length = head.iter().find_map(|it| it.strip_prefix("content-length: ")?.parse().ok());
        let mut body = vec![0; length.unwrap_or(0)];
        stream.read_exact(&mut body).ok()?;
        Some(Self { status, body })
    }
}

/// Drops what cannot be written, since TLS reads nothing while it has something left to write.
struct Forgiving(TcpStream);

impl Read for Forgiving {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        self.0.read(buffer)
    }
}

impl Write for Forgiving {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.write(bytes).or(Ok(bytes.len()))
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}
