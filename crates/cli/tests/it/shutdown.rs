//! Signals end the server without cutting a request off.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

use crate::support::{Server, free_port, testdata};

const HEAD: &str = "POST /session HTTP/1.1\r\nHost: test\r\nContent-Type: application/json\r\n";
const REQUEST: &str = r#"{"@context": "https://irma.app/ld/request/disclosure/v2", "disclose": [[["open-demo.town.address.city"]]]}"#;

fn next_status(stream: &mut TcpStream) -> String {
    let (mut head, mut byte) = (Vec::new(), [0]);
    while !head.ends_with(b"\r\n\r\n") {
        stream.read_exact(&mut byte).unwrap();
        head.push(byte[0]);
    }
    String::from_utf8(head[9..12].to_vec()).unwrap()
}

/// An open stream of a new session's status events.
fn listener(port: u16) -> TcpStream {
    let [mut post, mut events] = [(); 2].map(|()| TcpStream::connect(("127.0.0.1", port)).unwrap());
    write!(post, "{HEAD}Content-Length: {}\r\nConnection: close\r\n\r\n{REQUEST}", REQUEST.len())
        .unwrap();
    assert_eq!(next_status(&mut post), "200");
    let package: serde_json::Value = serde_json::from_reader(post).unwrap();
    let token = package["token"].as_str().unwrap();
    write!(events, "GET /session/{token}/statusevents HTTP/1.1\r\nHost: test\r\n\r\n").unwrap();
    assert_eq!(next_status(&mut events), "200");
    events
}

#[test]
fn a_request_in_progress_finishes_and_idle_connections_and_streams_hold_nothing_up() {
    for signal in ["TERM", "INT"] {
        let port = free_port();
        let flags = ["--sse", "--read-timeout", "600"];
        let mut server = Server::start(&testdata("irma/schemes"), port, &flags);
        let connect = || TcpStream::connect(("127.0.0.1", port));
        let (_idle, mut busy) = (connect().unwrap(), connect().unwrap());
        let _listener = listener(port);
        write!(busy, "{HEAD}Content-Length: {}\r\nExpect: 100-continue\r\n\r\n", REQUEST.len())
            .unwrap();
        assert_eq!(next_status(&mut busy), "100");

        server.signal(signal);
        let deadline = Instant::now() + Duration::from_secs(20);
        while connect().is_ok() {
            assert!(Instant::now() < deadline, "the server still accepts");
            std::thread::sleep(Duration::from_millis(10));
        }
        busy.write_all(REQUEST.as_bytes()).unwrap();
        assert_eq!(next_status(&mut busy), "200");
        assert_eq!(server.wait(), Some(0), "SIG{signal}");
        assert!(Instant::now() < deadline, "an idle connection or a stream was waited for");
    }
}
