//! A mail server on loopback that keeps what it is given.

use std::io::{self, BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use crate::interop::stage::eventually;

/// It offers no TLS, and refuses every recipient whose name is `nobody`.
#[derive(Clone)]
pub(super) struct Smtp {
    pub(super) address: String,
    is_busy: Arc<AtomicBool>,
    commands: Arc<Mutex<Vec<String>>>,
    mails: Arc<Mutex<Vec<String>>>,
}

impl Smtp {
    pub(super) fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let smtp = Self {
            address: listener.local_addr().unwrap().to_string(),
            is_busy: Arc::default(),
            commands: Arc::default(),
            mails: Arc::default(),
        };
        let server = smtp.clone();
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let _ = server.converse(&stream);
            }
        });
        smtp
    }

    /// While it is busy, it puts off every recipient.
    pub(super) fn set_busy(&self, is_busy: bool) {
        self.is_busy.store(is_busy, Ordering::SeqCst);
    }

    pub(super) fn commands(&self) -> Vec<String> {
        self.commands.lock().unwrap().clone()
    }

    /// Headers and body, with the soft line breaks and equals signs of quoted-printable undone.
    pub(super) fn mails(&self) -> Vec<String> {
        let mails = self.mails.lock().unwrap();
        mails.iter().map(|mail| mail.replace("=\n", "").replace("=3D", "=")).collect()
    }

    pub(super) fn wait_for(&self, text: &str) -> String {
        eventually(text, || self.mails().into_iter().find(|mail| mail.contains(text)))
    }

    fn converse(&self, mut stream: &TcpStream) -> io::Result<()> {
        let mut lines = BufReader::new(stream).lines().map_while(Result::ok);
        stream.write_all(b"220 mock\r\n")?;
        while let Some(line) = lines.next() {
            self.commands.lock().unwrap().push(line.clone());
            let answer = match line.get(..4).unwrap_or_default() {
                "EHLO" => "250-mock\r\n250 AUTH PLAIN".into(),
                "AUTH" => "235 welcome".into(),
                "RCPT" if line.contains("<nobody@") => format!("550 {line}: unknown"),
                "RCPT" if self.is_busy.load(Ordering::SeqCst) => format!("451 {line}: later"),
                "DATA" => {
                    stream.write_all(b"354 go on\r\n")?;
                    let text: Vec<_> = lines.by_ref().take_while(|line| line != ".").collect();
                    self.mails.lock().unwrap().push(text.join("\n"));
                    "250 kept".into()
                }
                "QUIT" => return stream.write_all(b"221 bye\r\n"),
                _ => "250 ok".into(),
            };
            stream.write_all(format!("{answer}\r\n").as_bytes())?;
        }
        Ok(())
    }
}
