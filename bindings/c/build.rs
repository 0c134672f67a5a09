//! Names the shared library, and keeps it loaded: `dlclose` must not unmap the code of its compiler thread.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system == "linux") {
        println!("cargo::rustc-link-arg-cdylib=-Wl,-soname,libjibline_c.so,-z,nodelete");
    }
}
