;; Stands for a compiled language, without needing a compiler. `fill` and `recursion` do nothing but
;; what the rewriting adds to, and so are its worst cases.
(component
  (core module $M
    (memory 16)
    (global $seed (mut i32) (i32.const 1))

    (func $random (result i32)
      (global.set $seed
        (i32.add (i32.mul (global.get $seed) (i32.const 1664525)) (i32.const 1013904223)))
      (i32.shr_u (global.get $seed) (i32.const 8)))

    ;; Quicksort of the words from one address to another.
    (func $sort (param $first i32) (param $last i32) (local $at i32) (local $edge i32) (local $word i32) (local $pivot i32)
      (br_if 0 (i32.ge_s (local.get $first) (local.get $last)))
      (local.set $pivot (i32.load (local.get $last)))
      (local.set $edge (local.tee $at (local.get $first)))
      (loop $next
        (if (i32.le_u (local.tee $word (i32.load (local.get $at))) (local.get $pivot))
          (then
            (i32.store (local.get $at) (i32.load (local.get $edge)))
            (i32.store (local.get $edge) (local.get $word))
            (local.set $edge (i32.add (local.get $edge) (i32.const 4)))))
        (br_if $next (i32.le_u (local.tee $at (i32.add (local.get $at) (i32.const 4))) (local.get $last))))
      (call $sort (local.get $first) (i32.sub (local.get $edge) (i32.const 8)))
      (call $sort (local.get $edge) (local.get $last)))

    (func (export "sort") (result i32) (local $at i32)
      (loop $next
        (i32.store (local.get $at) (call $random))
        (br_if $next (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 4))) (i32.const 800000))))
      (call $sort (i32.const 0) (i32.const 799996))
      (i32.load (i32.const 4000)))

    ;; Counts 32,768 keys in a hash table of 65,536 slots, each a key and its count.
    (func (export "table") (result i32) (local $round i32) (local $key i32) (local $slot i32)
      (memory.fill (i32.const 0) (i32.const 0) (i32.const 524288))
      (loop $next
        (local.set $key (i32.or (i32.and (call $random) (i32.const 0xffff)) (i32.const 1)))
        (local.set $slot (i32.mul (local.get $key) (local.get $key)))
        (loop $probe
          (local.set $slot (i32.and (i32.add (local.get $slot) (i32.const 8)) (i32.const 0x7fff8)))
          (if (i32.load (local.get $slot))
            (then (br_if $probe (i32.ne (i32.load (local.get $slot)) (local.get $key))))))
        (i32.store (local.get $slot) (local.get $key))
        (i32.store offset=4 (local.get $slot) (i32.add (i32.load offset=4 (local.get $slot)) (i32.const 1)))
        (br_if $next (i32.lt_u (local.tee $round (i32.add (local.get $round) (i32.const 1))) (i32.const 1000000))))
      (i32.load offset=4 (local.get $slot)))

    ;; FNV-1a.
    (func (export "checksum") (result i32) (local $at i32) (local $hash i32)
      (loop $next
        (local.set $hash (i32.mul (i32.const 16777619)
          (i32.xor (local.get $hash) (i32.load8_u (i32.and (local.get $at) (i32.const 0xffff))))))
        (br_if $next (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 1))) (i32.const 10000000))))
      (local.get $hash))

    (func (export "fill") (result i32) (local $at i32)
      (loop $next
        (i32.store8 (i32.and (local.get $at) (i32.const 0xffff)) (local.get $at))
        (br_if $next (i32.lt_u (local.tee $at (i32.add (local.get $at) (i32.const 1))) (i32.const 20000000))))
      (i32.load (i32.const 4)))

    (func $fibonacci (param $n i32) (result i32)
      (if (result i32) (i32.lt_u (local.get $n) (i32.const 2))
        (then (local.get $n))
        (else (i32.add
          (call $fibonacci (i32.sub (local.get $n) (i32.const 1)))
          (call $fibonacci (i32.sub (local.get $n) (i32.const 2)))))))

    (func (export "recursion") (result i32) (call $fibonacci (i32.const 32))))

  (core instance $m (instantiate $M))
  (func (export "sort") (result u32) (canon lift (core func $m "sort")))
  (func (export "table") (result u32) (canon lift (core func $m "table")))
  (func (export "checksum") (result u32) (canon lift (core func $m "checksum")))
  (func (export "fill") (result u32) (canon lift (core func $m "fill")))
  (func (export "recursion") (result u32) (canon lift (core func $m "recursion"))))
