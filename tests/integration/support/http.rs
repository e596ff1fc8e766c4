//! Just enough HTTP to talk to a server that the test has started on loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Command, Stdio};

pub struct Server {
    process: Child,
    pub address: String,
}

impl Server {
    pub fn portent() -> Server {
        let mut process =
            Command::new(super::PROGRAM).args(["serve", "--port", "0"]).stderr(Stdio::piped()).spawn().unwrap();
        let line = BufReader::new(process.stderr.take().unwrap()).lines().next().unwrap().unwrap();
        Server { process, address: line.split('/').nth(2).unwrap().into() }
    }

    pub fn chromedriver() -> Server {
        let mut process = Command::new("chromedriver").arg("--port=0").stdout(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(process.stdout.as_mut().unwrap()).lines().map(Result::unwrap);
        let port = lines
            .find_map(|line| Some(line.split_once("successfully on port ")?.1.trim_end_matches('.').to_string()))
            .unwrap();
        Server { process, address: format!("127.0.0.1:{port}") }
    }

    /// Sends a request without waiting for the answer. `headers` replace the `Host` header if there are any.
    pub fn send(&self, method_and_path: &str, headers: &str, body: &str) -> TcpStream {
        let mut stream = TcpStream::connect(&self.address).unwrap();
        let headers = if headers.is_empty() { format!("Host: {}", self.address) } else { headers.into() };
        // A server may refuse a large body before it has all of it.
        _ = stream.write_all(
            format!("{method_and_path} HTTP/1.1\r\n{headers}\r\nContent-Length: {}\r\n\r\n{body}", body.len())
                .as_bytes(),
        );
        stream
    }

    /// The status and the body.
    pub fn ask(&self, method_and_path: &str, headers: &str, body: &str) -> (u16, String) {
        answer(self.send(method_and_path, headers, body))
    }
}

fn answer(stream: TcpStream) -> (u16, String) {
    let mut reader = BufReader::new(stream);
    let head: Vec<String> = reader.by_ref().lines().map(Result::unwrap).take_while(|line| !line.is_empty()).collect();
    let length = head.iter().find_map(|line| line.to_lowercase().strip_prefix("content-length:")?.trim().parse().ok());
    let mut body = vec![0; length.unwrap_or(0)];
    reader.read_exact(&mut body).unwrap();
    (head[0].split(' ').nth(1).unwrap().parse().unwrap(), String::from_utf8(body).unwrap())
}

impl Drop for Server {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}
