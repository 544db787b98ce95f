//go:build !guest

package tests

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"
)

func TestDashboardAndAlertsWorkInPrometheus(t *testing.T) {
	b := newBed(t, 2)
	b.start("", 1)
	load, dir := b.load(2), t.TempDir()
	b.progress(load, 10)

	_, metrics := b.get("/metrics")
	lint := exec.Command("promtool", "check", "metrics")
	lint.Stdin = strings.NewReader(metrics)
	if out, err := lint.CombinedOutput(); err != nil {
		t.Errorf("%s", out)
	}
	b.run(b.balancer, "promtool check rules ../packaging/alerts.yaml")
	rules, err := os.ReadFile("../packaging/alerts.yaml")
	b.must(err)
	for _, name := range regexp.MustCompile(`ngaplb_\w+`).FindAllString(string(rules), -1) {
		if !regexp.MustCompile(`(?m)^` + name + `\b`).MatchString(metrics) {
			t.Errorf("an alert uses %s, which is no metric", name)
		}
	}
	manual, err := os.ReadFile("../docs/metrics.md")
	b.must(err)
	for _, match := range regexp.MustCompile(`# TYPE (ngaplb_\w+)|reason="(\w+)"`).FindAllStringSubmatch(metrics, -1) {
		if !strings.Contains(string(manual), "`"+match[1]+match[2]+"`") {
			t.Errorf("docs/metrics.md lacks %s", match[0])
		}
	}

	b.must(os.WriteFile(dir+"/alerts.yaml", rules, 0o644))
	b.must(os.WriteFile(dir+"/config", []byte(`{global: {scrape_interval: 200ms, evaluation_interval: 200ms}, rule_files: [alerts.yaml],
  scrape_configs: [{job_name: ngaplb, static_configs: [{targets: ["127.0.0.1:9412"]}]}]}`), 0o644))
	server := exec.Command("prometheus", "--config.file="+dir+"/config", "--storage.tsdb.path="+dir+"/data", "--web.listen-address=127.0.0.1:9090")
	b.must(b.balancer.Start(server, syscall.SIGKILL))
	defer func() {
		_ = server.Process.Kill()
		_ = server.Wait()
	}()
	answers := func(query string) func() bool {
		return func() bool {
			out, code := b.exec(b.balancer, "promtool", "query", "instant", "http://127.0.0.1:9090", query)
			return code == 0 && strings.Contains(out, "=>") && !strings.Contains(out, "NaN")
		}
	}

	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	text, err := os.ReadFile("../packaging/dashboard.json")
	b.must(err)
	b.must(json.Unmarshal(text, &dashboard))
	for _, panel := range dashboard.Panels {
		query := strings.NewReplacer("$instance", ".*", "$__rate_interval", "1m").Replace(panel.Targets[0].Expr)
		b.until(fmt.Sprint("there is data for ", query), answers(query))
	}
	b.killAMF(0)
	b.until("the alert is raised", answers(`ALERTS{alertname="NgaplbAMFDown", amf="amf0"}`))
	b.drain(load)
}
