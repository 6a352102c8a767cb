package guard

import (
	"log/slog"
	"strings"
	"testing"
)

func TestAPanicIsLoggedAndGoesNoFurther(t *testing.T) {
	var log strings.Builder
	logger := slog.New(slog.NewTextHandler(&log, nil))
	if Do(logger, "a step", func() { panic("broken") }) || !Do(logger, "a step", func() {}) || strings.Count(log.String(), "panic=broken") != 1 {
		t.Errorf("got %s", log.String())
	}
}
