# The report's first page, and what a result has beyond its three answers.

of_further: >-
  For “{{ name }}”: {{ text }}
relative: >-
  {% if item and item.ratio and item.ratio.median is not unknown -%}
  {{ "risk ratio" if labels.risk else "ratio" }} {{ ratios.interval(item.ratio) }}
  {%- endif %}

# One predictor: what to do with it, and why.

finding:
  line: >-
    {% set own = labels.quoted(name) %}
    {% set margin = labels.amount(verdict.tolerance) %}
    {% if "too_few_patients" in warned %}There are too few patients to judge {{ own }}.
    {% elif "negative_control" in warned %}
    {% elif rejected %}
    {{ own }} {{ verdict.calibration ~ " the benefit" if "states" in verdict.calibration else "gives the wrong benefit to some patients" }}:
    do not quote its figures as they stand.
    {% elif wrong_arms %}The {% include "arm_means" %} that {{ own }} predicts are wrong here: do not quote them as they stand.
    {% elif wrong_subgroups %}{{ own }} gives the wrong benefit in some subgroups.
    {% elif verdict.confirmed == "curve" %}{{ own }} predicts the benefit to within {{ margin }}.
    {% elif verdict.confirmed == "rms" %}{{ own }} typically predicts the benefit to within {{ margin }}.
    {% elif verdict.confirmed %}{{ own }} is right on average, to within {{ margin }}, but is not confirmed for each level of prediction.
    {% else %}{{ own }} is neither confirmed nor refuted: the estimates are too imprecise.{% endif %}
  numbers: >-
    {{ labels.quoted(name) if "negative_control" in warned else "It" }} predicts a mean benefit of {{ labels.beside(measures.mean_prediction, mean.lower, mean.upper) }} {{ labels.unit }}
    {%- if not predictors[1:] or rejected %}, against an estimated {{ labels.parts(mean).centre }}{% endif %}.
    {% if "too_few_patients" not in warned and "negative_control" not in warned %}
    {% if verdict.calibration == "miscalibrated" %}
    {{ none | worded("answers.calibration.fault") | opening }}.
    {% endif %}
    {% if wrong_arms %}{{ none | worded("wrong_arms") | opening }}.{% endif %}
    {% if wrong_subgroups and not rejected %}
    It is wrong in {{ (wrong_subgroups[:3] | map("worded", "in_quotes") | list + (["others"] if wrong_subgroups[3:] else [])) | listing }}.
    {% endif %}
    {% include "finding.use" %}
    {% endif %}
  use: >-
    {% set ranks = verdict.discrimination %}
    {% set where = decision and "those with a predicted benefit of at least " ~ labels.threshold(decision.threshold) %}
    {% set open = decision and decision.given and verdict.decision == "inconclusive" %}
    {% if all_alike %}It does not tell patients apart.
    {% elif ranks == "better_than_chance" %}It does pick out who gains most.
    {% elif ranks == "worse_than_chance" %}It ranks patients the wrong way round.
    {% elif ranks == "none" %}It does not usefully pick out who gains most.
    {% elif open %}It is not shown to pick out who gains most, nor to beat treating all or none.
    {% else %}It is not shown to pick out who gains most.{% endif %}
    {% if verdict.decision == "better" %}Treating only {{ where }} beats both treating all and treating none.
    {% elif verdict.decision == "worse" %}
    Treating only {{ where }} is worse than treating {{ "all" if decision.over_all.upper < 0 else "none" }}.
    {% elif decision and decision.given and verdict.decision != "inconclusive" %}
    At a threshold of {{ labels.threshold(decision.threshold) }} it would treat {{ "everyone" if verdict.decision == "treats_all" else "nobody" }}.
    {% elif open and ranks != "inconclusive" %}Treating only {{ where }} is not shown to beat treating all or none.{% endif %}

# A further outcome is `item`, with its own labels.

further:
  change: >-
    {% set own = item.labels %}
    {% set shown = own.parts(item.change) %}
    {{ "+" if item.change.median > 0 else "" }}{{ shown.centre }} {{ own.unit }}{% if shown.ends %} ({{ shown.ends }}){% endif %}
  size: >-
    {% set shown = item.labels.parts(item.change, 1 if item.change.median >= 0 else -1) %}
    {% set way, other = ("higher", "lower") if item.change.median >= 0 else ("lower", "higher") %}
    {{ shown.centre }} {{ item.labels.unit }} {{ way }}
    {%- if shown.lower and shown.lower.negative %} ({{ shown.upper }} {{ way }} to {{ shown.lower.size }} {{ other }})
    {%- elif shown.lower %} ({{ shown.ends }}){% endif %}
  brief: >-
    {{ item.name }}:
    {% if item.affected is none or item.change.median is unknown %}{% include "further.too_few" %} to tell.
    {% else %}{{ "the time lost to it is" if item.labels.scale == "time" else "" }} {% include "further.size" %}
    {%- if item.doubted %}; in doubt because of
    {{ item.doubted | map(attribute="code") | unique | map("worded", "article.topic") | listing }}{% endif %}.
    {% endif %}
    {% if item.refuted and "negative_control" not in warned %}
    The benefit that {{ item.refuted | map("worded", "in_quotes") | listing }} predict{{ "" if item.refuted[1:] else "s" }} for it is refuted.
    {% endif %}
  too_few: >-
    too few {{ "draws" if item.change.draws.size < 40 else "patients or events" }}
  control: >-
    As a check, “{{ item.name }}”, which treatment cannot affect,
    {% if item.affected %}does seem to differ with treatment, overall or at some level of prediction.
    {% elif item.affected is none or item.change.median is unknown %}had {% include "further.too_few" %} to tell.
    {% else %}{{ "had a time lost that" if item.labels.scale == "time" else "" }} was {% include "further.size" %} with treatment.
    {% set reach = [item.change.lower | abs, item.change.upper | abs] | max %}
    {% if item.change.lower * item.change.upper > 0 %}That hints at confounding, though among several comparisons it could be chance.
    {% elif not (labels.risk and item.labels.risk) %}That shows no confounding, but cannot rule it out.
    {% elif reach > result.verdict.values() | map(attribute="tolerance") | min %}That is too imprecise to show or rule out a bias that matters.
    {% else %}That shows no bias that matters, from any cause that the two outcomes share.{% endif %}
    {% endif %}
  whole: >-
    {% set subject = "The time lost to it" if item.labels.scale == "time" else "It" %}
    “{{ item.name }}” is {{ {"harm": "a harm", "negative_control": "a negative control, which treatment cannot affect", "outcome": "a further outcome"}[item.role] }}.
    {% if item.change.median is not unknown %}
    {{ subject }} {{ "seems to change" if item.role == "negative_control" else "changes" }} with treatment by {% include "further.change" %}.
    {% endif %}
    {% if item.change.median is unknown %}It has too few events to be shown.
    {% elif item.affected is none %}There are {% include "further.too_few" %} for that interval to be trusted.
    {% elif item.role == "negative_control" and item.affected %}
    It shows an effect, overall or at some level of prediction, so the arms differ in a way that the covariates miss.
    {% elif item.role == "negative_control" %}
    Allowing for the number of comparisons, it shows no effect, overall or at any level of prediction. That speaks only against confounders that it
    shares with the main outcome, and only against a bias beyond that interval.
    {% else %}
    {% for name, gap in item.gaps.items() if gap.lower * gap.upper > 0 %}
    Of two patients, the one whom {{ labels.quoted(name) }} ranks higher has a change that is
    {{ item.labels.parts(gap, 1 if gap.median > 0 else -1) }} {{ item.labels.unit }} {{ "higher" if gap.median > 0 else "lower" }}.
    {% else %}That is not shown to depend on the predicted benefit.{% endfor %}
    {% endif %}

benchmark:
  name: >-
    {{ item.covariates | map("worded", "benchmark.covariate") | listing }}
    {%- if item.strongest %}, the strongest measured one,{% endif %}
  covariate: >-
    {{ labels.quoted(item) }}
  brief: >-
    as strong as {% include "benchmark.name" %}
    {% if item.bias is unknown %}could account for the whole estimated effect, or hide a larger one.
    {% elif item.bias == 0 %}would do nothing, since that covariate adds no confounding to the others.
    {% else %}{% if item.outcome_strength > 1 %}is impossible, since less of the outcome is left to explain. One that explained it all{% endif %}
    could shift the mean benefit by up to {{ labels.amount(item.bias) }}
    {%- set mean = result.mean_benefit %}
    {%- if mean.median | abs <= item.bias %}, which is more than its estimate
    {%- elif mean.lower * mean.upper > 0 and [mean.lower | abs, mean.upper | abs] | min <= item.bias %}, so that there might be none
    {%- endif %}.{% endif %}
  whole: >-
    An unmeasured confounder {% include "benchmark.brief" %}
    Leaving that covariate out {{ "raises" if item.shift > 0 else "lowers" }} the estimate by {{ labels.amount(item.shift | abs) }}.
    {% for name, verdict in result.verdict.items() if item.bias > 0 and verdict.sensitivity.bias is not unknown and verdict.calibration != "inconclusive" %}
    A bias of {{ labels.amount(item.bias) }} in every patient {{ "would" if verdict.sensitivity.bias | abs <= item.bias else "would not" }}
    be enough to change the calibration verdict on {{ labels.quoted(name) }}.
    {% endfor %}

beyond:
  effect:
    lead: The effect of treatment.
    text: >-
      {% set own, mean = result.relative, result.mean_benefit %}
      {% if own and own.untreated.median is not unknown and not result.rules %}
      The {{ "" if labels.risk else "mean" }} {% include "arm_mean" %} is {{ labels.beside(own.treated.median, mean.lower, mean.upper) }}{{ labels.mean_unit }}
      with it and {{ labels.beside(own.untreated.median, mean.lower, mean.upper) }}{{ labels.mean_unit }} without
      {%- if own.ratio %}: {{ own | worded("relative") }}{% endif %}.
      {% endif %}
  comparison:
    lead: Which is better?
    text: >-
      {% set firm = rivals | selectattr("ranks") | list %}
      {% if rivals and not result.rules and "negative_control" not in warned %}
      {% for own in firm[:3] %}
      {{ labels.quoted(own.ranks[0]) }} picks out who gains most better than {{ labels.quoted(own.ranks[1]) }}.
      {% else %}
      {% if rivals | rejectattr("alike") | list %}{{ "None" if rivals[1:] else "Neither" }} is shown to be better at picking out who gains most.
      {% else %}They rank patients alike.{% endif %}
      {% endfor %}
      {% if firm[3:] %}Other pairs differ too.{% endif %}
      {% for own in (rivals | selectattr("nearer") | list)[:3] %}
      On average {{ labels.quoted(own.nearer) }} is nearer to the estimated benefit
      {%- if rivals[1:] %} than {{ labels.quoted(own.names[own.names[0] == own.nearer]) }}{% endif %}.
      {% else %}{{ "Nor is any" if rivals[1:] and not firm else "Nor is either" if not firm and not rivals[0].alike else "None is" if rivals[1:] else "Neither is" }}
      shown to be nearer to the benefit on average.
      {% endfor %}
      {% endif %}
  further:
    lead: Other outcomes.
    text: >-
      {% if further %}With treatment against without:
      {% for own in further %}{{ own | worded("further.control" if own.role == "negative_control" else "further.brief") }} {% endfor %}
      {% endif %}
  benchmark:
    lead: Confounding.
    text: >-
      {% for own in (result.benchmarks or ()) | rejectattr("bias", "eq", 0) %}
      {{ "An unmeasured confounder" if loop.first else "One" }} {{ own | worded("benchmark.brief") }}
      {% endfor %}
