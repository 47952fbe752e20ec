# Runs after the line of docs/clients.md that makes $cache, and prints what it saw.
sub truths { [map { $_ ? JSON::PP::true : JSON::PP::false } @_] }

my @keys = map {"key$_"} 0 .. 59;
my %seen;

my @stored = $cache->set_multi(map { ["key$_", "value$_"] } 0 .. 59);
$seen{"set many"} = truths(@keys == grep {$_} @stored)->[0];
$seen{"get many"} = $cache->get_multi("absent", @keys);
$seen{add} = truths(map { scalar $cache->add("new", $_) } qw(a b));
$seen{replace} = truths(map { scalar $cache->replace($_, "c") } qw(new absent));
$cache->append("new", ">");
$cache->prepend("new", "<");
(my $cas, $seen{joined}) = @{ $cache->gets("new") };
$seen{cas} = truths(map { scalar $cache->cas("new", $cas, $_) } qw(e f));
$cache->set("counter", 40);
$seen{count} = [0 + $cache->incr("counter", 5), 0 + $cache->decr("counter", 3)];
$seen{touch} = truths(map { scalar $cache->gat(1000, $_) } qw(key0 absent));
$seen{delete} = truths(map { scalar $cache->delete("new") } 1, 2);
$cache->set("object", { list => [1, 2] });
$seen{object} = $cache->get("object");
($seen{version}) = values %{ $cache->server_versions };
print encode_json(\%seen);
