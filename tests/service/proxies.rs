//! nginx, PgBouncer, TLS and Prometheus, each with the settings that the manual gives.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use crate::manual::code_blocks;
use crate::prelude::*;

/// The first block of code in this language on the manual's page about deploying.
fn documented(language: &str) -> String {
    code_blocks(include_str!("../../docs/how-to/deploy.md"), language).remove(0)
}

struct Daemon {
    process: Child,
    port: u16,
}

impl Daemon {
    /// `settings` are written to a file, with a free port in place of `PORT`.
    fn start(mut command: Command, folder: &Path, settings: &str) -> Self {
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let file = folder.join(format!("settings-{port}"));
        std::fs::write(&file, settings.replace("PORT", &port.to_string())).unwrap();
        let daemon = Self { process: command.arg(file).stderr(Stdio::null()).spawn().unwrap(), port };
        eventually("it listens", || TcpStream::connect(("127.0.0.1", port)).ok());
        daemon
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        if self.process.kill().is_ok() {
            self.process.wait().ok();
        }
    }
}

/// A folder that anybody can read. It holds the certificate authorities `ours` and `theirs`, and `host`, a
/// certificate for localhost that `ours` has signed.
fn certificates() -> tempfile::TempDir {
    let folder = scratch_folder();
    let new = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2";
    let for_host =
        "-CA ours.pem -CAkey ours.key -addext subjectAltName=DNS:localhost -addext basicConstraints=CA:false";
    for (name, more) in [("ours", ""), ("theirs", ""), ("host", for_host)] {
        let arguments = format!("{new} -subj /CN={name} -keyout {name}.key -out {name}.pem {more}");
        output_of(Command::new("openssl").args(arguments.split_whitespace()).current_dir(&folder));
    }
    output_of(Command::new("chmod").args(["-R", "a+rwX"]).arg(folder.path()));
    folder
}

/// Starts nginx with this `server` block in front of `upstream`. Returns `None` if nginx is not installed.
fn nginx(folder: &Path, server: &str, upstream: &Api) -> Option<Daemon> {
    let mut command = program("nginx")?;
    command.args(["-e", "stderr", "-p"]).arg(folder).arg("-c");
    let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        .map(|kind| format!("{kind}_temp_path {kind};"))
        .concat();
    let server = server.replace("127.0.0.1:8080", upstream.address.trim_start_matches("http://"));
    let settings = format!(
        "daemon off; master_process off; pid nginx.pid; events {{}} http {{ access_log off; {temporary} {server} }}"
    );
    Some(Daemon::start(command, folder, &settings))
}

#[test]
fn the_documented_nginx_and_pgbouncer_carry_a_large_import_over_tls() {
    let Some(mut pgbouncer) = program("pgbouncer") else { return };
    let folder = certificates();
    let path_of = |name: &str| folder.path().join(name).display().to_string();
    let database = Database::new();
    std::fs::write(path_of("users.txt"), "\"credrate\" \"a-password\"\n").unwrap();
    let target = format!("host={} dbname={}", database.server.socket_folder().display(), database.name());
    let settings = documented("ini")
        .replace("host=db.example.com dbname=credrate", &target)
        .replace("6432", "PORT")
        .replace("/etc/pgbouncer/", &path_of(""));
    if nix::unistd::Uid::effective().is_root() {
        pgbouncer.args(["-u", "postgres"]);
    }
    let pooler = Daemon::start(pgbouncer, folder.path(), &(settings + "unix_socket_dir =\n"));
    let through = |parameters: &str| Database {
        server: database.server.clone(),
        url: format!("postgres://credrate:a-password@localhost:{}/credrate?{parameters}", pooler.port),
    };

    // As libpq does, the service trusts the named authority alone, even where the system's would do.
    for mode in ["require", "verify-ca", "verify-full"] {
        let mut command =
            through(&format!("sslmode={mode}&sslrootcert={}", path_of("theirs.pem"))).command(&["verify"]);
        let refusal = failure_of(command.env("SSL_CERT_FILE", path_of("ours.pem")));
        assert!(refusal.contains("certificate"), "{mode}: {refusal}");
    }
    let mut replica =
        through(&format!("sslmode=verify-full&sslrootcert={}&sslpassword=hush-hush", path_of("ours.pem")))
            .replica(&[]);
    let book = replica.portfolio("book");

    let server = documented("nginx").replace("443", "127.0.0.1:PORT").replace("/etc/credrate/", &path_of(""));
    let Some(proxy) = nginx(folder.path(), &server, &replica) else { return };
    let (header, rows) = SMALL_BOOK.split_once('\n').unwrap();
    let rows = rows.replace('\n', &format!(",{}\n", "x".repeat(500_000)));
    std::fs::write(path_of("book.csv"), format!("{header},remark\n{rows}")).unwrap();

    let client = |arguments: &[&str], authority: &str| {
        let mut command = credrate();
        let url = format!("https://localhost:{}", proxy.port);
        command.args(arguments).args(["--portfolio", "book", "--url", &url]);
        command.env("CREDRATE_KEY", ADMIN_KEY).env("SSL_CERT_FILE", path_of(authority));
        command
    };
    assert!(failure_of(&mut client(&["import", &path_of("book.csv")], "theirs.pem")).contains("certificate"));
    output_of(&mut client(&["import", &path_of("book.csv")], "ours.pem"));
    book.fit("default", json!({}));
    assert!(output_of(&mut client(&["renew"], "ours.pem")).contains("1758.97"));

    replica.end(Signal::SIGTERM);
    assert!(replica.log().contains("sslpassword") && !replica.log().contains("hush-hush"));
}

#[test]
fn a_download_that_breaks_off_behind_a_default_nginx_does_not_look_complete() {
    let app = TestApp::start();
    let folder = certificates();
    let server = "server { listen 127.0.0.1:PORT; location / { proxy_pass http://127.0.0.1:8080; } }";
    let Some(proxy) = nginx(folder.path(), server, &app) else { return };
    let renewal = small_portfolio(&app).post("/renewals", json!({})).ok();
    let results = format!("/v1/renewals/{}/results?format=csv", id(&renewal));
    let front = Api::new(&format!("http://127.0.0.1:{}", proxy.port), ADMIN_KEY);
    assert_eq!(front.get(&results).body, app.get(&results).body);

    app.database.sql("ALTER TABLE renewal_results RENAME position TO lost");
    assert!(!front.try_send("GET", &results, b"").is_ok_and(|answer| answer.status == 200));
}

#[test]
fn the_documented_alerts_are_valid_and_their_metrics_are_there_from_the_start() {
    let app = TestApp::start();
    let rules = documented("yaml");
    let names: Vec<&str> = rules
        .split(|mark: char| !mark.is_alphanumeric() && mark != '_')
        .filter(|word| word.starts_with("credrate_") && !word.ends_with("_bucket"))
        .collect();

    let gauges = ["credrate_oldest_job", "credrate_database_up", "credrate_stale_schedules"];
    let metrics = eventually("the gauges", || {
        let text = app.get("/metrics").text();
        let has_gauges = gauges.iter().all(|name| text.contains(name));
        has_gauges.then_some(text)
    });
    for name in &names {
        assert!(metrics.contains(&format!("\n{name}")), "{name}");
    }
    assert_eq!(names.len(), 10);
    assert!(metrics.contains("credrate_jobs_total{kind=\"fit\",status=\"failed\"} 0"));

    let Some(mut promtool) = program("promtool") else { return };
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, rules).unwrap();
    assert!(output_of(promtool.args(["check", "rules"]).arg(file.path())).contains("10 rules found"));
}

fn is_answered(stream: &mut TcpStream) -> bool {
    // The limit only keeps a broken test from hanging.
    stream.set_read_timeout(Some(std::time::Duration::from_secs(120))).unwrap();
    stream.write_all(b"GET /healthz HTTP/1.1\r\nHost: x\r\n\r\n").is_ok()
        && stream.read(&mut [0; 1000]).is_ok_and(|count| count > 0)
}

#[test]
fn few_open_files_turn_connections_away_and_an_idle_one_outlasts_the_time_for_headers() {
    let Some(mut limited) = program("prlimit") else { return };
    let database = Database::new();
    let serve = database.command(&["serve"]);
    limited
        .arg("--nofile=100:200")
        .arg(serve.get_program())
        .arg("serve")
        .envs(serve.get_envs().filter_map(|(name, value)| Some((name, value?))));
    let replica = Replica::start(&mut limited);
    let book = small_portfolio(&replica);

    let mut streams = Vec::new();
    loop {
        let mut stream = TcpStream::connect(replica.address.trim_start_matches("http://")).unwrap();
        if !is_answered(&mut stream) {
            break;
        }
        streams.push(stream);
    }
    assert!((95..=100).contains(&streams.len()), "{}", streams.len());
    book.fit("default", json!({}));

    // One connection idles for all the time in which another runs out of time for its headers.
    let [idle, stalled, ..] = &mut streams[..] else { unreachable!() };
    assert!(is_answered(idle));
    stalled.write_all(b"GET /healthz HTTP/1.1\r\nHo").unwrap();
    stalled.read_to_end(&mut Vec::new()).expect("the service drops the stalled connection");
    assert!(is_answered(idle));
}
