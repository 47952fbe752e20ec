"""The alert rules, as Prometheus evaluates them."""

import json
import re
import subprocess

import pytest

from harness import ROOT

RULES = ROOT / "config/alerts.yml"

# A value a minute for half an hour, in promtool's notation: first+stepxcount.
HEALTHY = {
    'up{job="ringway"}': "1x30",
    "ringway_buffer_bytes": "10x30",
    "ringway_buffer_limit_bytes": "100x30",
    'ringway_certificate_expiry_timestamp_seconds{setting="tls_cert"}': "700000x30",
    "ringway_last_reload_successful": "1x30",
    'ringway_pool_clients_rejected_total{pool="p"}': "5x30",
    'ringway_pool_debt_keys{pool="p"}': "10x30",
    'ringway_pool_debt_keys_limit{pool="p"}': "100x30",
    'ringway_pool_errors_total{pool="p",cause="bad_input"}': "0+500x30",
    'ringway_pool_errors_total{pool="p",cause="unavailable"}': "0+1x30",
    'ringway_pool_handover_active{pool="p"}': "1x30",
    'ringway_pool_handover_keys_done{pool="p"}': "0+1x30",
    'ringway_pool_live_servers{pool="p"}': "1x30",
    'ringway_pool_request_duration_seconds_bucket{pool="p",le="0.001"}': "0+1000x30",
    'ringway_pool_request_duration_seconds_bucket{pool="p",le="0.5"}': "0+1000x30",
    'ringway_pool_request_duration_seconds_bucket{pool="p",le="+Inf"}': "0+1000x30",
    'ringway_pool_requests_total{pool="p"}': "0+1000x30",
    'ringway_server_outages_total{pool="p",server="s"}': "9x30",
    'ringway_server_up{pool="p",server="s"}': "1x30",
    'ringway_server_cut_off{pool="p",server="s"}': "0x30",
    'ringway_pool_guaranteed{pool="p"}': "1x30",
    'ringway_fleet_attached{pool="p"}': "1x30",
    'ringway_fleet_step_complete{pool="p"}': "1x30",
    'ringway_fleet_lagging_members{pool="p"}': "0x30",
    'ringway_fleet_divided{pool="p"}': "0x30",
    'ringway_fleet_file_differs{pool="p"}': "0x30",
    'ringway_pool_whole{pool="p"}': "1x30",
    'ringway_fleet_step{pool="p"}': "7x30",
    'ringway_fleet_phase{pool="p",state="steady"}': "1x30",
    'ringway_server_slow{pool="p",server="s"}': "0x30",
    'ringway_server_foreign{pool="p",server="s"}': "0x30",
    'ringway_pool_dropped_items_total{pool="p",cause="flushed"}': "0+9x30",
    'ringway_pool_dropped_items_total{pool="p",cause="refused"}': "4x30",
}

# For each alert, the one change that must raise it and no other.
TROUBLES = {
    "RingwayUnreachable": ("up{", "0x30"),
    "RingwayPoolDown": ("live_servers", "0x30"),
    "RingwayRequestsFailing": ("unavailable", "0+20x30"),
    "RingwayRejectingClients": ("rejected", "0+1x30"),
    "RingwayServerDown": ("server_up", "0x30"),
    "RingwayServerFlapping": ("outages", "0+1x30"),
    "RingwayDebtsNearLimit": ("debt_keys{", "90x30"),
    "RingwayHandoverStuck": ("keys_done", "7x30"),
    "RingwaySlow": ('le="0.001"', "0+900x30"),
    "RingwayBuffersNearLimit": ("buffer_bytes", "95x30"),
    "RingwayReloadFailed": ("last_reload", "0x30"),
    "RingwayCertificateExpiring": ("certificate_expiry", "600000x30"),
    "RingwayServerCutOff": ("server_cut_off", "1x30"),
    "RingwayGuaranteeSuspended": ("pool_guaranteed", "0x30"),
    "RingwayRecordOutOfReach": ("fleet_attached", "0x30"),
    "RingwayStepStuck": ("fleet_step_complete", "0x30"),
    "RingwayMemberLagging": ("fleet_lagging_members", "2x30"),
    "RingwayFleetDivided": ("fleet_divided", "1x30"),
    "RingwayFileDiffers": ("fleet_file_differs", "1x30"),
    "RingwayPoolNotWhole": ("pool_whole", "0x30"),
    "RingwayServerSlow": ("server_slow", "1x30"),
    "RingwayServerForeign": ("server_foreign", "1x30"),
    "RingwayCopiesRefused": ("refused", "0+1x30"),
}

pytestmark = pytest.mark.unsanitized  # nothing of the build runs


def case(series, alerts):
    return {
        "interval": "1m",
        "input_series": [{"series": name, "values": values} for name, values in series.items()],
        "promql_expr_test": [{
            "expr": 'count by (alertname) (ALERTS{alertstate="firing"})', "eval_time": "30m",
            "exp_samples": [{"labels": f'{{alertname="{name}"}}', "value": 1} for name in alerts],
        }],
    }


def changed(part, values):
    return {**HEALTHY, next(name for name in HEALTHY if part in name): values}


def evaluate(cases, directory):
    plan = directory / "plan.yml"
    plan.write_text(json.dumps({"rule_files": [str(RULES)], "tests": cases}))
    subprocess.run(["promtool", "test", "rules", plan], check=True)


def test_the_rules_pass_the_linter():
    subprocess.run(["promtool", "check", "rules", "--lint-fatal", RULES], check=True)


def test_each_alert_fires_on_its_own_trouble_only(tmp_path):
    assert re.findall(r"alert: (\w+)", RULES.read_text()) == list(TROUBLES)
    cases = [case(HEALTHY, []),
             *(case(changed(*change), [alert]) for alert, change in TROUBLES.items())]
    evaluate(cases, tmp_path)


def test_a_fleet_that_makes_progress_raises_nothing(tmp_path):
    stepping = {**changed("step_complete", "0x30"), 'ringway_fleet_step{pool="p"}': "0+1x30"}
    resizing = {**changed("file_differs", "1x30"),
                'ringway_fleet_phase{pool="p",state="steady"}': "0x30",
                'ringway_fleet_phase{pool="p",state="copying"}': "1x30"}
    rolling_out = changed("divided", "0x20 1x9")
    evaluate([case(series, []) for series in (stepping, resizing, rolling_out)], tmp_path)
