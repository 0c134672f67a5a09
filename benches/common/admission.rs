//! A Kubernetes-style admission policy in CEL, and pods to try it on.

use serde_json::{Value as Json, json};

pub const POLICY: &str = "has(object.metadata.labels) && 'team' in object.metadata.labels
    && !object.spec.?hostNetwork.orValue(false)
    && object.spec.containers.all(c,
        c.image.startsWith('registry.example/')
        && has(c.resources.limits) && has(c.resources.limits.memory)
        && !c.?securityContext.?privileged.orValue(false))
    && (!has(object.spec.volumes) || object.spec.volumes.all(v, !has(v.hostPath)))";

pub fn plain(request: &Json) -> bool {
    let object = &request["object"];
    let spec = &object["spec"];
    let is_sound = |container: &Json| {
        container["image"].as_str().is_some_and(|image| image.starts_with("registry.example/"))
            && container["resources"]["limits"].get("memory").is_some()
            && container["securityContext"]["privileged"] != true
    };
    let is_safe = |volume: &Json| volume.get("hostPath").is_none();
    object["metadata"]["labels"].get("team").is_some()
        && spec["hostNetwork"] != true
        && spec["containers"].as_array().is_some_and(|containers| containers.iter().all(is_sound))
        && spec["volumes"].as_array().is_none_or(|volumes| volumes.iter().all(is_safe))
}

fn container(random: &mut fastrand::Rng) -> Json {
    let registry = if random.u8(..20) == 0 { "hub.example" } else { "registry.example" };
    let mut container = json!({
        "name": format!("app-{}", random.u16(..)),
        "image": format!("{registry}/shop/app:{}", random.u8(..)),
        "ports": [{"containerPort": 8080}],
        "resources": {"requests": {"cpu": "100m"}},
    });
    if random.u8(..20) > 0 {
        container["resources"]["limits"] = json!({"cpu": "1", "memory": "512Mi"});
    }
    match random.u8(..20) {
        0..8 => container["securityContext"] = json!({"runAsNonRoot": true}),
        8..12 => container["securityContext"] = json!({"privileged": random.u8(..5) == 0}),
        _ => {}
    }
    container
}

/// About two in three pass. Most lack some optional part.
pub fn requests() -> Vec<Json> {
    let random = &mut fastrand::Rng::with_seed(20);
    let request = |number: usize| {
        let containers: Vec<Json> = (0..random.u8(1..4)).map(|_| container(random)).collect();
        let mut pod = json!({
            "apiVersion": "v1",
            "kind": "Pod",
            "metadata": {"name": format!("pod-{number}"), "namespace": "shop"},
            "spec": {"containers": containers, "restartPolicy": "Always"},
        });
        if random.u8(..20) > 0 {
            pod["metadata"]["labels"] = json!({"app": "shop", "team": "web"});
        }
        if random.u8(..10) == 0 {
            pod["spec"]["hostNetwork"] = random.bool().into();
        }
        if random.bool() {
            let source = if random.u8(..10) == 0 { "hostPath" } else { "emptyDir" };
            pod["spec"]["volumes"] = json!([{"name": "data", source: {}}]);
        }
        json!({"object": pod})
    };
    (0..256).map(request).collect()
}
