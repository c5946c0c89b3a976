//! Which hosts a `$VARIABLE` entry allows for each form of connection string.

use policy_enforce::outbound::hosts_in;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngSeed};

/// Each case is a value, and its entries with spaces between them.
fn assert_hosts(cases: &[(&str, &str)]) {
    let found = cases.iter().map(|(value, expected)| (value, expected, hosts_in(value).join(" ")));
    let wrong: Vec<_> = found.filter(|(_, expected, found)| *expected != found).collect();
    assert!(wrong.is_empty(), "value, expected and found: {wrong:#?}");
}

#[test]
fn urls() {
    assert_hosts(&[
        (" postgres://app:pw@DB.test:5432/shop?sslmode=require\n", "db.test:5432"),
        ("postgres://app:p@s,s;w=d@db/shop", "db"),
        ("postgres://app:pw@[::1]:5432/shop", "[::1]:5432"),
        ("postgres://db:5432/shop?user=me@corp.test&password=a@b", "db:5432"),
        ("jdbc:postgresql://db:5432/shop?password=a@b", "db:5432"),
        ("mongodb+srv://app:pw@cluster.test/shop?appName=a@b", "cluster.test"),
        ("smtp://app:pw@mail.test:587?from=ops@shop.test", "mail.test:587"),
        ("rediss://:pw@cache:6380/2", "cache:6380"),
        ("//cache:6379", "cache:6379"),
        ("cache:6379?db=2", "cache:6379"),
        ("app:pw@proxy.test:3128", "proxy.test:3128"),
        ("http://CORP\\app:pw@proxy:3128/", "proxy:3128"),
        ("https://key@errors.test/42", "errors.test"),
        ("https://app:pw@registry.test/@scope/name", "registry.test"),
        ("http://registry:4873/@scope/name", "registry:4873"),
        ("https://cdn.test:8443/name@1.2.3/index.js", "cdn.test:8443"),
        ("https://calendar.test/users/me@corp.test", "calendar.test"),
        ("https://a.test/?next=https://b.test,https://c.test", "a.test"),
        ("https://a.test/?host=b.test", "a.test"),
        ("https://mail.test:8443/send?to=ops@shop.test", "mail.test:8443"),
        ("\"postgres://app:pw@db:5432/shop\"", "db:5432"),
        ("::1", "::1"),
        ("db", "db"),
    ]);
}

#[test]
fn lists() {
    assert_hosts(&[
        ("a:9092, b:9092,", "a:9092 b:9092"),
        ("SASL_SSL://a:9092,PLAINTEXT://b:9092", "a:9092 b:9092"),
        ("amqp://a:1,amqp://b:2,", "a:1 b:2"),
        ("amqp://u:p,w@a:1/v?heartbeat=30, amqps://u:p,w@b:2/v?heartbeat=30", "a:1 b:2"),
        ("mongodb://app:pw@a:1,b:2/shop?readPreferenceTags=dc:ny,rack:1", "a:1 b:2"),
        ("postgres://a:1,[::1]:2/shop", "a:1 [::1]:2"),
        ("cache:6380,password=a,b@c,ssl=True", "cache:6380"),
    ]);
}

#[test]
fn parameters_and_sockets() {
    assert_hosts(&[
        ("postgres:///shop?host=a,b&port=1,2", "a:1 b:2"),
        ("postgres://a:1/shop?host=b", "a:1 b:1"),
        ("postgres://a:1/shop?port=2", "a:1 a:2"),
        ("postgres://app:pw@/shop?host=/cloudsql/p:r:i", "unix:/cloudsql/p:r:i/.s.PGSQL.*"),
        ("postgres://app:pw@%2Frun%2Fpg:5433/shop", "unix:/run/pg/.s.PGSQL.5433"),
        ("socket://app:pw@/run/pg/?db=shop&port=1", "unix:/run/pg/.s.PGSQL.1"),
        ("/run/pg shop", "unix:/run/pg unix:/run/pg/.s.PGSQL.*"),
        ("/run/redis.sock?password=pw", "unix:/run/redis.sock"),
        ("unix:/run/app@1.sock", "unix:/run/app@1.sock"),
        ("unix:///run/app.sock?db=1", "unix:/run/app.sock"),
        ("unix://app:pw@/run/redis.sock", "unix:/run/redis.sock"),
        ("mysql://app:pw@localhost/shop?socketPath=%2Frun%2Fmy.sock", "localhost unix:/run/my.sock"),
        ("mysql://app:pw@localhost/shop?socket=(/run/my.sock)", "localhost unix:/run/my.sock"),
        ("mongodb://app:pw@%2Frun%2Fmongo.sock/shop", "unix:/run/mongo.sock"),
        ("mongodb://a/?proxyHost=b&proxyPort=1080", "a b:1080"),
    ]);
}

#[test]
fn keys_and_values() {
    assert_hosts(&[
        ("host=db user=app password=big,tail", "db"),
        ("password='a\\' host=x' host = a,b port=1,2", "a:1 b:2"),
        ("host=db hostaddr=10.0.0.1 port=1 password=a;server=x", "db:1 10.0.0.1:1"),
        ("host=/run/pg port=5433", "unix:/run/pg/.s.PGSQL.5433"),
        ("Server=db;User Id=sa;Password=Big@tail", "db"),
        ("Password={a}};Server=x};Data Source=TCP:db.test,1433;", "db.test:1433"),
        ("Server=.\\EXPRESS;Pwd=\"a;\"\"b\"", "localhost"),
        ("Host=a,b;Port=5432;Password=a host=x", "a:5432 b:5432"),
        ("Endpoint=sb://bus.test/;SharedAccessKeyName=root;SharedAccessKey=a/b+c=", "bus.test"),
        ("InstrumentationKey=1;IngestionEndpoint=https://a.test/;LiveEndpoint=https://b.test/", "a.test b.test"),
        ("sqlserver://db:1433;user=sa;password=Big@tail", "db:1433"),
        ("sqlserver://db\\EXPRESS;database=shop;password={a/b;c@d}", "db"),
        ("jdbc:sqlserver://;serverName=db;password=a@b", "db"),
        ("sqlserver://sa:p;w=d@db:1433?database=shop", "db:1433"),
    ]);
}

#[test]
fn a_value_that_is_not_understood_allows_nothing() {
    let values = [
        "",
        "two words",
        "*.shop.test",
        "unix:/run/*",
        "unix://app:a@/b@/run/redis.sock",
        "app:big,tail",
        "postgres://app:123/456@db/shop",
        "postgres://app:a@tail?x=y@db/shop",
        "http://app:123/456@proxy:3128",
        "http://app:a@tail#x@proxy.test",
        "scott/tiger@db:1521/shop",
        "sqlserver://db;unknown=a@tail",
        "host=db password=a host=tail",
        "host=db password='open",
        "host=a,b,c port=1,2",
        "user=app password=a;server=tail",
        "Server=db;Password=a;Addr=tail",
        "User Id=sa;Password=Big@tail",
        "host: db, password: a@tail",
        r#"{"host":"db","password":"a@b,tail,c"}"#,
    ];
    assert_hosts(&values.map(|value| (value, "")));
}

/// Every word of a generated password has a `z`, which no template has.
fn passwords() -> impl Strategy<Value = String> {
    let words = ["z", "zz.zz", "z9", "z=z", "z:77", "/z", "%2Fz", "zé"];
    let marks = ["@", "@", ",", ";", ":", "/", "?", "#", "&", "=", " ", "'", "\"", "{", "}", "\\", "%", ""];
    let part = (select(marks.to_vec()), select(words.to_vec())).prop_map(|(mark, word)| format!("{mark}{word}"));
    (select(vec!["", "77", "z"]), prop::collection::vec(part, 1..6))
        .prop_map(|(start, parts)| start.to_owned() + &parts.concat())
}

proptest! {
    #![proptest_config(Config { cases: 3000, rng_seed: RngSeed::Fixed(27), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_password_that_is_not_escaped_never_gives_a_host(password in passwords()) {
        for template in [
            "postgres://app:PW@db.test:1/shop",
            "postgres://db.test:1/shop?password=PW",
            "redis://:PW@db.test:1",
            "http://app:PW@db.test:1",
            "app:PW@db.test:1",
            "amqp://app:PW@db.test:1?heartbeat=30,amqp://app:PW@db.test:1",
            "unix://app:PW@/run/db.sock",
            "sqlserver://db.test:1;user=sa;password=PW",
            "db.test:1,password=PW",
            "Server=db.test,1;Password=PW",
            "Password=PW;Server=db.test,1",
            "host=db.test port=1 password=PW",
            "password=PW host=db.test port=1",
        ] {
            let value = template.replace("PW", &password);
            let hosts = hosts_in(&value);
            prop_assert!(hosts.iter().all(|host| host == "db.test:1" || host == "unix:/run/db.sock"), "{value} gave {hosts:?}");
        }
    }

    #[test]
    fn a_password_that_is_escaped_never_hides_the_host(password in passwords()) {
        let encoded = percent_encoding::utf8_percent_encode(&password, percent_encoding::NON_ALPHANUMERIC);
        for value in [
            format!("postgres://app:{encoded}@db.test:1/shop"),
            format!("password='{}' host=db.test port=1", password.replace('\\', "\\\\").replace('\'', "\\'")),
            format!("Password={{{}}};Server=db.test,1", password.replace('}', "}}")),
            format!("sqlserver://db.test:1;password={{{password}}}"),
        ] {
            prop_assert_eq!(hosts_in(&value), ["db.test:1"], "{}", value);
        }
    }
}
