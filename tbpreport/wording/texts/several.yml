# A model that chooses among named arms. results/several/facts.py has what these may know.

several:
  practice: >-
    {{ "the trial’s allocation" if settings.randomized else "current practice" }}
  some_pairs: >-
    {% if item | length == pairs %}{{ "every pair" if pairs > 1 else item[0] | worded("pair") }}
    {%- elif item | length > 4 %}{{ item | length }} of the {{ pairs }} pairs
    {%- else %}{{ item | map("worded", "pair") | listing }}{% endif %}
  share: >-
    {{ item[0] | worded("arm") }} to {{ item[1] | percent }}

  # The four questions of the first page

  gain:
    question: Would patients gain if the model chose their treatment?
    line: >-
      {% if rule.over_practice.median is unknown %}Its gains are withheld.
      {% elif judged.over_practice == "better" %}
      {% if judged.over_arms == "better" %}Yes, and more than from any one treatment for all.
      {% elif judged.over_arms == "worse" %}Yes, but less than from giving {{ best_arm | worded("arm") }} to all
      {{- " who are eligible" if best_arm in settings.ineligible else "" }}.
      {% elif judged.over_arms == "none" %}Yes, but one treatment for all does about as well.
      {% else %}Yes, though it is not shown to beat giving everyone the best single treatment.{% endif %}
      {% elif judged.over_practice == "worse" %}No: they would do worse than under {% include "several.practice" %}.
      {% elif judged.over_practice == "none" %}No: not by enough to matter.
      {% else %}This cohort cannot tell.{% endif %}
    numbers: >-
      {% if rule.over_practice.median is unknown %}
      The rule differs from another strategy in so few patients that they would show
      those patients’ outcomes.
      {% else %}
      Following it would gain {{ rule.over_practice | worded("estimate") }} per patient over
      {% include "several.practice" %}{{ ", net of the treatments’ thresholds" if rule.before_thresholds else "" }}.
      {% if rule.share_following is not unknown %}
      It would change the treatment of {{ (1 - rule.share_following) | percent }} of patients.
      {% endif %}
      The best single treatment appears to be {{ best_arm | worded("arm") }}, and the gain over that is
      {{ labels.interval(rule.over_arm[best_arm]) }}.
      {% for other, gain in rule.over_rule.items() %}
      {% if gain.median is unknown %}It differs from the rule of {{ labels.quoted(other) }} in only a few patients.
      {% else %}
      Over the rule of {{ labels.quoted(other) }} it is {{ labels.interval(gain) }}, so it is
      {{ {"better": "the better", "worse": "the worse", "none": "about as good"}.get(judged.over_rule[other], "not shown to differ") }}.
      {% endif %}
      {% endfor %}
      {% endif %}
  promised:
    question: Is the gain as large as it predicts?
    line: >-
      {% set own = judged.gain %}
      {% if own.calibration == "overstates" %}No: it overstates the gain.
      {% elif own.calibration == "understates" %}The gain is larger than it predicts.
      {% elif own.calibration == "miscalibrated" %}Not for all patients.
      {% elif wrong_subgroups %}Not in every subgroup.
      {% elif own.calibration == "calibrated" %}Yes, for the central 95% of predictions.
      {% elif own.confirmed == "rms" %}Yes, in its typical error.
      {% elif own.confirmed %}Yes on average; this cohort cannot tell at each level of prediction.
      {% else %}This cohort cannot tell.{% endif %}
    numbers: >-
      {% set gain = rule.over_practice %}
      It predicts {{ labels.beside(gain.mean_prediction, gain.lower, gain.upper) }} {{ labels.unit }}
      {%- if gain.median is not unknown %}, against an estimate of {{ labels.parts(gain).centre }}{% endif %}.
      {% if rule.gain.calibration_slope.median is not unknown %}
      The calibration slope is {{ rule.gain.calibration_slope | worded("bare_estimate") }}, where 1 is right.
      {% endif %}
      {% if judged.gain.tolerance %}An error counts if it exceeds {{ labels.amount(judged.gain.tolerance) }}.{% endif %}
      {% set typical = judged.gain.levels.rms.largest_error %}
      {% if typical > 0 %}The typical error is at most {{ (labels.factor * typical) | rounded_up }}.{% endif %}
  pairs:
    question: Are its predicted differences between treatments right?
    line: >-
      {% if wrong_pairs %}Not for {{ wrong_pairs | worded("several.some_pairs") }}.
      {% elif wrong_pairs_in_subgroups %}Not in every subgroup.
      {% elif verdict.calibration == "calibrated" %}Yes, for the central 95% of predictions.
      {% elif verdict.confirmed == "rms" %}Yes, in their typical error.
      {% elif verdict.confirmed %}Yes on average; this cohort cannot tell at each level of prediction.
      {% else %}None is shown to be wrong, but this cohort cannot confirm {{ "them all" if pairs > 1 else "it" }}.{% endif %}
    numbers: >-
      An error counts if it exceeds {{ labels.amount(verdict.tolerance) }}.
      {% if right_pairs and verdict.confirmed not in ("rms", "curve") %}
      The typical error is within that for {{ right_pairs | worded("several.some_pairs") }}.
      {% elif right_on_average and not verdict.confirmed %}
      The mean error is within that for {{ right_on_average | worded("several.some_pairs") }}.
      {% endif %}
      {% include "several.verdict.discrimination" %}
  arms:
    question: Are its predictions for each treatment right?
    line: >-
      {% if wrong_arms %}
      No: they are
      {% for fault, arms in wrong_arms.items() -%}
      {{ {"overstates": "too high", "understates": "too low", "miscalibrated": "miscalibrated"}[fault] }} for
      {{ arms | map("worded", "arm") | listing }}{{ "." if loop.last else ", and " }}
      {%- endfor %}
      {% elif right_arms | length == verdict.arms | length %}Yes, in their typical error.
      {% else %}None is shown to be wrong, but this cohort cannot confirm them all.{% endif %}
    numbers: >-
      An error in the predicted {% include "arm_mean" %} counts if it exceeds {{ labels.amount(arm_tolerance) }}.
      {% if right_arms and right_arms | length < verdict.arms | length %}
      The typical error is within that for {{ right_arms | map("worded", "arm") | listing }}.
      {% endif %}

  # As results.json holds them

  verdict:
    calibration: >-
      {% set margin = "the tolerance of " ~ verdict.tolerance | unpadded(2) %}
      {% if wrong_pairs %}
      {{ name }} is miscalibrated for {{ wrong_pairs | worded("several.some_pairs") }}, beyond {{ margin }}.
      {% elif verdict.confirmed %}
      For every pair of arms, {{ name }} is calibrated
      {{ {"curve": "along its curve", "rms": "in its typical error"}.get(verdict.confirmed, "on average") }}, within {{ margin }}.
      {% else %}This cohort cannot tell whether {{ name }} is calibrated for every pair of arms, within {{ margin }}.{% endif %}
    discrimination: >-
      {% if ranked_pairs %}It picks out who gains most for {{ ranked_pairs | worded("several.some_pairs") }}.
      {% else %}It is not shown to pick out who gains most for any pair.{% endif %}
      {% if reversed_pairs %}
      It ranks patients the wrong way round for {{ reversed_pairs | worded("several.some_pairs") }}.
      {% endif %}

# The report's passages on each model, under its label if there are several.

by_model:
  rule: >-
    {% if commonest %}It would give {{ commonest | map("worded", "several.share") | listing }} of patients.{% endif %}
    {% if rule.share_following is not unknown %}
    Of all patients, {{ rule.share_following | percent }} had the treatment that it gives.
    {% endif %}
    {% set outcome = labels.parts(rule.mean_outcome) %}
    {% if outcome.ends %}
    Under the rule, the mean {% include "arm_mean" %} would be {{ outcome.centre }}{{ labels.mean_unit }} ({{ outcome.ends }}).
    {% endif %}
  subgroups: >-
    {% if subgroup_verdicts %}
    Allowing for the number of subgroups ({{ subgroup_verdicts | length }}), the predicted gain is
    {% if wrong_subgroups %}wrong in {{ wrong_subgroups | map("worded", "in_quotes") | listing }}.
    {% else %}not shown to be wrong in any.{% endif %}
    {% if wrong_pairs_in_subgroups %}
    Of the pairs that are not refuted in all patients, these are in a subgroup:
    {% for pair, level in wrong_pairs_in_subgroups[:8] %}{{ pair | worded("pair") }} in “{{ level }}”
    {{- ";" if not loop.last else "; and others." if wrong_pairs_in_subgroups[8:] else "." }} {% endfor %}
    {% else %}No pair is refuted in a subgroup alone.{% endif %}
    {% endif %}
  sensitivity: >-
    {% if judged.robustness_value is not unknown %}
    {% set gain = rule.over_practice %}
    A bias of {{ labels.amount([gain.lower, -gain.upper] | max) }} would bring the interval of the gain over
    current practice to 0. To cause it, a confounder must explain at least
    {{ (100 * judged.robustness_value) | significant(2) }}% of the remaining variance in both the outcome and the weights.
    {% endif %}
