# Runs after the line of docs/clients.md that makes `cache`, and prints what it saw.
keys = (0...60).map { |i| "key#{i}" }
seen = {}

cache.multi { keys.each { |key| cache.set(key, key.sub("key", "value"), 0, raw: true) } }
seen["set many"] = cache.get(keys.last) == "value59"
seen["get many"] = cache.get_multi("absent", *keys)
seen["add"] = %w[a b].map { |value| !!cache.add("new", value) }
seen["replace"] = %w[new absent].map { |key| cache.replace(key, "c", 0, raw: true).to_i > 0 }
cache.append("new", ">")
cache.prepend("new", "<")
seen["joined"], cas = cache.get_cas("new")
seen["cas"] = %w[e f].map { |value| !!cache.set_cas("new", value, cas) }
cache.incr("counter", 1, 0, 40)
seen["count"] = [cache.incr("counter", 5), cache.decr("counter", 3)]
seen["touch"] = %w[key0 absent].map { |key| !!cache.touch(key, 1000) }
seen["delete"] = Array.new(2) { !!cache.delete("new") }
cache.set("an object", { "list" => [1, 2] })
seen["object"] = cache.get("an object")
seen["version"] = cache.version.values.first
seen["items"] = cache.stats.values.first["curr_items"].to_i
puts JSON.generate(seen)
