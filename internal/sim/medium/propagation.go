package medium

import (
	"cmp"
	"math"
	"math/rand/v2"
)

const (
	antennaHeight = 1.5
	lightSpeed    = 299792458
	// deepestGainDB is as much as fading is taken to add. Rayleigh fading adds
	// more once in 22,000 frames.
	deepestGainDB = 10
)

// propagation gives received power as a multiple of the sensitivity.
type propagation struct {
	// Power falls as distance squared up to the crossover, and by exponent beyond.
	squaredCrossover, exponent float64
	scale                      float64
	senseLevel                 float64
	// reach is the distance past which no frame is sensed.
	reach float64

	fades           bool
	direct, scatter float64
}

func newPropagation(c *Config, p *phy) propagation {
	m := propagation{squaredCrossover: 1, scale: 1}
	switch cmp.Or(c.Propagation, p.propagation) {
	case "free-space":
		m.exponent = 2
	case "two-ray":
		crossover := 4 * math.Pi * antennaHeight * antennaHeight * p.frequencyHz / lightSpeed
		m.squaredCrossover, m.exponent = crossover*crossover, 4
	default:
		m.exponent = c.PathLossExponent
	}
	m.scale = 1 / m.mean(c.RangeM*c.RangeM)
	m.reach = cmp.Or(c.SenseRangeM, 2.2*c.RangeM)
	m.senseLevel = m.mean(m.reach * m.reach)

	if m.fades = c.Fading != "none"; m.fades {
		k := 0.0
		if c.Fading == "rician" {
			k = valueOr(c.RicianK, defaultRicianK)
		}
		m.direct, m.scatter = math.Sqrt(k/(k+1)), math.Sqrt(1/(2*(k+1)))
		for m.mean(m.reach*m.reach)*fromDB(deepestGainDB) > m.senseLevel {
			m.reach *= 1.05
		}
	}
	return m
}

func (m *propagation) mean(squaredDistance float64) float64 {
	// The models do not hold in the near field.
	loss := max(squaredDistance, 1) / m.squaredCrossover
	switch {
	case loss <= 1 || m.exponent == 2:
	case m.exponent == 4:
		loss *= loss
	case m.exponent == 3:
		loss *= math.Sqrt(loss)
	default:
		loss = math.Pow(loss, m.exponent/2)
	}
	return m.scale / loss
}

// draw is the power of one frame at one receiver.
func (m *propagation) draw(squaredDistance float64, random *rand.Rand) float64 {
	power := m.mean(squaredDistance)
	if m.fades {
		inPhase, quadrature := m.direct+m.scatter*random.NormFloat64(), m.scatter*random.NormFloat64()
		power *= inPhase*inPhase + quadrature*quadrature
	}
	return power
}
