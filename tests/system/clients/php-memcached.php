// Runs after the line of docs/clients.md that makes $cache, and prints what it saw.
$items = [];
for ($i = 0; $i < 60; $i++)
    $items["key$i"] = "value$i";

$seen["set many"] = $cache->setMulti($items);
$seen["get many"] = $cache->getMulti(["absent", ...array_keys($items)]);
$seen["add"] = [$cache->add("new", "a"), $cache->add("new", "b")];
$seen["replace"] = [$cache->replace("new", "c"), $cache->replace("absent", "d")];
$cache->setOption(Memcached::OPT_COMPRESSION, false); // which append cannot work with
$cache->append("new", ">");
$cache->prepend("new", "<");
$seen["joined"] = $cache->get("new");
$cas = $cache->get("new", null, Memcached::GET_EXTENDED)["cas"];
$seen["cas"] = [$cache->cas($cas, "new", "e"), $cache->cas($cas, "new", "f")];
$cache->set("counter", 40);
$seen["count"] = [$cache->increment("counter", 5), $cache->decrement("counter", 3)];
$seen["touch"] = [$cache->touch("key0", 1000), $cache->touch("absent", 1000)];
$seen["delete"] = [$cache->delete("new"), $cache->delete("new")];
$cache->set("object", ["list" => [1, 2]]);
$seen["object"] = $cache->get("object");
$seen["version"] = current($cache->getVersion());
$seen["items"] = (int)current($cache->getStats())["curr_items"];
echo json_encode($seen);
