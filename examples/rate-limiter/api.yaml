id: limits
version: 1.0.0
components:
  limiter: ./limiter.wasm
routes:
  # A resource is found again by its constructor's arguments, so each user has one bucket.
  - method: Post
    path: /tenants/{tenant}/users/{user}/searches
    binding:
      component: limiter
      script: |
        let tenant = instance("tenant-${request.path.tenant}");
        match tenant.bucket(request.path.user, 2, 1).take(1) {
          ok(verdict) =>
            if verdict.allowed then {status: 200, body: {remaining: verdict.remaining}}
            else {status: 429, headers: {Retry-After: verdict.retry-after}, body: {error: "slow down"}},
          err(reason) => {status: 400, body: {error: reason}}
        }
