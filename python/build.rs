//! Keeps our partial LAPACK routines inside the module, where they neither displace SciPy's nor are displaced.

fn main() {
    // On macOS each library's symbols are bound by its own name, so they cannot clash.
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system == "linux") {
        println!("cargo::rustc-link-arg-cdylib=-Wl,--exclude-libs,ALL");
        println!("cargo::rustc-link-arg-cdylib=-Wl,-Bsymbolic");
    }
}
