//! Servers on 127.0.0.1 that live as long as their value: plain HTTP, smart HTTP and `git daemon`.

use std::collections::BTreeMap;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::os::fd::OwnedFd;
use std::process::Stdio;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};
use std::thread;

use super::Dir;
use super::repo::git_in;

/// A URL that refuses connections. Its port is the near end of a connection that we hold, so no server can take it.
pub fn dead_url() -> String {
    static HELD: LazyLock<(TcpStream, TcpListener)> = LazyLock::new(|| {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        (
            TcpStream::connect(listener.local_addr().unwrap()).unwrap(),
            listener,
        )
    });
    format!("http://{}", HELD.0.local_addr().unwrap())
}

pub struct Server {
    /// Such as `http://127.0.0.1:4321`.
    pub url: String,
    address: SocketAddr,
    stopped: Arc<AtomicBool>,
}

impl Server {
    /// Answers each request on a thread of its own, one request to a connection.
    pub fn http(handler: impl Fn(&Request) -> Response + Send + Sync + 'static) -> Self {
        Self::start("http", move |stream| {
            handler(&Request::read(&stream)?).send(stream)
        })
    }

    /// For `http_proxy`: opens each tunnel that it is asked for, and answers from the far end itself.
    pub fn proxy(handler: impl Fn(&Request) -> Response + Send + Sync + 'static) -> Self {
        Self::start("http", move |mut stream| {
            let mut request = Request::read(&stream)?;
            if request.method == "CONNECT" {
                stream.write_all(b"HTTP/1.1 200 OK\r\n\r\n")?;
                request = Request::read(&stream)?;
            }
            handler(&request).send(stream)
        })
    }

    /// A SOCKS proxy of version 4 or 5 that answers from the far end itself. `handler` also gets the
    /// host that the client asked for.
    pub fn socks(handler: impl Fn(&str) -> Response + Send + Sync + 'static) -> Self {
        Self::start("socks5", move |mut stream| {
            let host = socks_handshake(&mut stream)?;
            Request::read(&stream)?;
            handler(&host).send(stream)
        })
    }

    /// Serves the repos in `root`. Handing the daemon each connection spares it a race for a free port.
    pub fn git_daemon(root: &Dir) -> Self {
        let root = root.clone();
        Self::start("git", move |stream| {
            let mut daemon = git_in(&root);
            daemon.args([
                "daemon",
                "--inetd",
                "--export-all",
                "--log-destination=none",
            ]);
            daemon
                .arg(format!("--base-path={}", root.0))
                .stderr(Stdio::null());
            daemon
                .stdin(OwnedFd::from(stream.try_clone()?))
                .stdout(OwnedFd::from(stream))
                .status()
                .map(drop)
        })
    }

    fn start(
        scheme: &str,
        serve: impl Fn(TcpStream) -> io::Result<()> + Send + Sync + 'static,
    ) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap();
        let stopped = Arc::new(AtomicBool::new(false));
        let (serve, stop) = (Arc::new(serve), stopped.clone());
        thread::spawn(move || {
            for stream in listener
                .incoming()
                .flatten()
                .take_while(|_| !stop.load(Ordering::SeqCst))
            {
                let serve = serve.clone();
                // A client may hang up at any point; that is for the test to judge, not the server.
                thread::spawn(move || serve(stream).ok());
            }
        });
        Self {
            url: format!("{scheme}://{address}"),
            address,
            stopped,
        }
    }
}

/// Gives the host that the client asks for.
fn socks_handshake(stream: &mut TcpStream) -> io::Result<String> {
    let mut reader = BufReader::new(stream.try_clone()?);
    let mut take = |count: u8| {
        let mut bytes = vec![0; count.into()];
        reader.read_exact(&mut bytes).map(|()| bytes)
    };
    let dotted = |ip: &[u8]| format!("{}.{}.{}.{}", ip[0], ip[1], ip[2], ip[3]);
    let greeting = take(2)?;
    if greeting[0] == 4 {
        let mut host = dotted(&take(7)?[2..]);
        if host == "0.0.0.1" {
            host.clear();
            while let [letter @ 1..=255] = take(1)?[..] {
                host.push(letter.into());
            }
        }
        stream.write_all(&[0, 90, 0, 0, 0, 0, 0, 0])?;
        return Ok(host);
    }
    take(greeting[1])?;
    stream.write_all(&[5, 0])?;
    let host = if take(4)?[3] == 3 {
        let length = take(1)?[0];
        String::from_utf8(take(length)?).unwrap()
    } else {
        dotted(&take(4)?)
    };
    take(2)?;
    stream.write_all(&[5, 0, 0, 1, 0, 0, 0, 0, 0, 0])?;
    Ok(host)
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stopped.store(true, Ordering::SeqCst);
        // Wakes the accepting thread, which then sees the flag.
        TcpStream::connect(self.address).ok();
    }
}

pub struct Request {
    pub method: String,
    pub path: String,
    pub query: String,
    pub body: Vec<u8>,
    headers: BTreeMap<String, String>,
}

impl Request {
    /// By its lower-case name; empty if absent.
    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", String::as_str)
    }

    fn read(stream: &TcpStream) -> io::Result<Self> {
        let mut reader = BufReader::new(stream);
        let head: Vec<_> = reader
            .by_ref()
            .lines()
            .map_while(Result::ok)
            .take_while(|line| !line.is_empty())
            .collect();
        let mut words = head.first().map_or("", String::as_str).split(' ');
        let (method, target) = words
            .next()
            .zip(words.next())
            .ok_or(io::ErrorKind::InvalidData)?;
        let (path, query) = target.split_once('?').unwrap_or((target, ""));
        let fields = head.iter().filter_map(|line| line.split_once(": "));
        let headers: BTreeMap<_, _> = fields
            .map(|(name, value)| (name.to_lowercase(), value.to_owned()))
            .collect();
        let mut body = vec![
            0;
            headers
                .get("content-length")
                .map_or(0, |length| length.parse().unwrap())
        ];
        reader.read_exact(&mut body)?;
        Ok(Self {
            method: method.into(),
            path: path.into(),
            query: query.into(),
            body,
            headers,
        })
    }
}

pub enum Response {
    Reply {
        status: u16,
        headers: Vec<String>,
        body: Vec<u8>,
    },
    /// Says nothing until the client gives up.
    Stall,
    /// Sends these bytes in place of an answer, and hangs up.
    Raw(Vec<u8>),
}

impl Response {
    pub fn new(status: u16, headers: &[&str], body: impl Into<Vec<u8>>) -> Self {
        Self::Reply {
            status,
            headers: headers.iter().map(ToString::to_string).collect(),
            body: body.into(),
        }
    }

    /// What `git http-backend` answers for the repos in `root`.
    pub fn git(root: &Dir, request: &Request) -> Self {
        let mut backend = git_in(root);
        backend
            .arg("http-backend")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .envs([
                ("GIT_PROJECT_ROOT", root.0.as_str()),
                ("GIT_HTTP_EXPORT_ALL", "1"),
                ("GIT_PROTOCOL", request.header("git-protocol")),
                ("REQUEST_METHOD", &request.method),
                ("PATH_INFO", &request.path),
                ("QUERY_STRING", &request.query),
                ("CONTENT_TYPE", request.header("content-type")),
                ("HTTP_CONTENT_ENCODING", request.header("content-encoding")),
            ]);
        let mut child = backend.spawn().unwrap();
        child
            .stdin
            .take()
            .unwrap()
            .write_all(&request.body)
            .unwrap();
        let output = child.wait_with_output().unwrap().stdout;
        let (head, body) = output.split_at(
            output
                .windows(4)
                .position(|bytes| bytes == b"\r\n\r\n")
                .unwrap(),
        );
        let headers: Vec<_> = str::from_utf8(head).unwrap().lines().collect();
        let status = headers
            .iter()
            .find_map(|line| line.strip_prefix("Status: ")?.get(..3)?.parse().ok());
        Self::new(status.unwrap_or(200), &headers, &body[4..])
    }

    fn send(self, mut stream: TcpStream) -> io::Result<()> {
        let (status, headers, body) = match self {
            Self::Reply {
                status,
                headers,
                body,
            } => (status, headers, body),
            Self::Stall => return io::copy(&mut stream, &mut io::sink()).map(drop),
            Self::Raw(bytes) => return stream.write_all(&bytes),
        };
        let mut head = format!(
            "HTTP/1.1 {status} -\r\nConnection: close\r\nContent-Length: {}\r\n",
            body.len()
        );
        head.extend(headers.iter().map(|header| format!("{header}\r\n")));
        stream.write_all(&[head.as_bytes(), b"\r\n", &body].concat())
    }
}
