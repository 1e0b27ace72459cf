package replay

import (
	"fmt"
	"slices"

	"github.com/mcastd/mcastd/internal/sim"
)

// checkSupport refuses what a lab cannot play, and whose absence would make its figures mislead.
func checkSupport(setup *sim.Setup) error {
	radio := &setup.Radio
	asked := func(key *bool) bool { return key != nil && *key }
	cuts := slices.ContainsFunc(setup.Actions, func(a sim.Action) bool { return a.Verb == sim.Cut || a.Verb == sim.Restore })
	for _, feature := range []struct {
		used       bool
		name, cure string
	}{
		{len(setup.Channels) > 0, "a [[channel]]", "remove it"},
		{len(setup.Wires) > 0, "a [[wire]]", "remove it"},
		{cuts, "an event that cuts or restores an interface", "remove it"},
		{radio.LossBurst > 0, "loss in bursts", "give --set radio.loss_burst=0s"},
		{radio.Preset == "halow", "the low rates of HaLow", "choose another radio.preset"},
		{asked(radio.Survey), "a radio that reports its busy time", "give --set radio.survey=false"},
		{asked(radio.ReportsRates), "a radio that reports its rates", "give --set radio.reports_rates=false"},
		{asked(radio.ReportsAcks), "a radio that reports acknowledgements", "give --set radio.reports_acks=false"},
	} {
		if feature.used {
			return fmt.Errorf("the lab cannot play %s: %s, or run the scenario with `mcastlab sim`", feature.name, feature.cure)
		}
	}
	return nil
}
