from tests.support.messages import P1
from tests.transports.kafka.in_process import growth_of


def test_requests_are_counted_by_pattern_with_the_console_apart(service):
    routes = [("/points/{point}", "404"), ("/console/sign-in", "200"), ("none", "404")]
    counts = [growth_of("kvart_http_request_seconds_count", route=route, status=status) for route, status in routes]
    refusals = growth_of("kvart_http_responses_total", status="4xx")

    for path in (f"/v1/points/{P1}", "/console/sign-in", f"/made-up/{P1}"):
        service.client.get(path)

    assert [count() for count in counts] == [1, 1, 1]
    assert refusals() == 2
    assert P1 not in service.client.get("/metrics").text
