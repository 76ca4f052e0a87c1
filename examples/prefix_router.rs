//! Routing request paths by their longest registered prefix, while another thread changes the
//! routes.

use std::thread;

use layered_index::{Map, Prefix};

/// Each route ends in a slash, so that `/api/` does not match `/apiary`.
type Routes = Map<String, &'static str>;

fn backend(routes: &Routes, path: &str) -> Option<&'static str> {
    routes.longest_prefix(path).map(|(_route, backend)| *backend)
}

fn main() {
    let mut routes = Routes::new();
    routes.extend([("/", "site"), ("/api/", "api"), ("/api/v1/", "legacy"), ("/img/", "images")]);

    assert_eq!(backend(&routes, "/api/v1/users"), Some("legacy"));
    assert_eq!(backend(&routes, "/api/v2/users"), Some("api"));
    assert_eq!(backend(&routes, "/apiary"), Some("site"));
    assert_eq!(backend(&routes, "no slash"), None);

    thread::scope(|scope| {
        scope.spawn(|| {
            for _ in 0..1_000 {
                routes.insert("/api/v2/", "canary");
                routes.remove("/api/v2/");
            }
        });
        for _ in 0..1_000 {
            assert!(matches!(backend(&routes, "/api/v2/users"), Some("canary" | "api")));
        }
    });

    assert_eq!(routes.remove_range(Prefix("/api/")), 2);
    assert_eq!(backend(&routes, "/api/v1/users"), Some("site"));
    println!("{routes:?}");
}
