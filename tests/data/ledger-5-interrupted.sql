BEGIN TRANSACTION;
CREATE TABLE checkpoints (
    step INTEGER PRIMARY KEY, state TEXT NOT NULL, preview TEXT NOT NULL
);
INSERT INTO "checkpoints" VALUES(2,'{"starts": [{"swarm_size": 80, "inertia_start": 0.7, "inertia_end": 0.1, "p1": 0.7, "p2": 0.1, "decoder": "pfgt", "delta": 0.0}, {"swarm_size": 80, "inertia_start": 0.7, "inertia_end": 0.1, "p1": 0.7, "p2": 0.1, "decoder": "pfgt", "delta": 0.25}], "phase": "plan round", "reading": {"read": [], "unread": [[9, 18]]}, "rounds": 1, "idle_rounds": 0, "round": {"incumbents": [{"swarm_size": 80, "inertia_start": 0.7, "inertia_end": 0.1, "p1": 0.7, "p2": 0.1, "decoder": "pfgt", "delta": 0.0}, {"swarm_size": 80, "inertia_start": 0.7, "inertia_end": 0.1, "p1": 0.7, "p2": 0.1, "decoder": "pfgt", "delta": 1.0}], "challengers": [{"swarm_size": 80, "inertia_start": 0.7, "inertia_end": 0.1, "p1": 0.7, "p2": 0.1, "decoder": "pfgt", "delta": 0.25}, {"swarm_size": 80, "inertia_start": 0.7, "inertia_end": 0.1, "p1": 0.7, "p2": 0.1, "decoder": "pfgt", "delta": 0.6358}, {"swarm_size": 80, "inertia_start": 0.7, "inertia_end": 0.1, "p1": 0.7, "p2": 0.1, "decoder": "pfgt", "delta": 0.7559}, {"swarm_size": 80, "inertia_start": 0.7, "inertia_end": 0.1, "p1": 0.7, "p2": 0.1, "decoder": "pfgt", "delta": 0.9668}, {"swarm_size": 80, "inertia_start": 0.7, "inertia_end": 0.1, "p1": 0.7, "p2": 0.1, "decoder": "pfgt", "delta": 0.3378}, {"swarm_size": 80, "inertia_start": 0.7, "inertia_end": 0.1, "p1": 0.7, "p2": 0.1, "decoder": "pfgt", "delta": 0.5892}, {"swarm_size": 80, "inertia_start": 0.7, "inertia_end": 0.1, "p1": 0.7, "p2": 0.1, "decoder": "pfgt", "delta": 0.4225}], "blocks": [["palacios-2015:3x3:1", 401372796]], "repeats": [], "requested": 0}, "blocks_a_round": 1, "used_blocks": 1, "hyperparameters": {"cost": [-0.436, -3.92, -2.317, -1.432, 1.06, -1.575]}, "sampler": null, "seeds": {"allowance": 10, "ignored": false, "repeated": [], "checks": 0}, "capping": {"incumbents_on": [], "vacant": []}, "ranking": [], "alive": 0, "final_blocks": []}','null');
CREATE TABLE configs (id INTEGER PRIMARY KEY, params TEXT NOT NULL);
INSERT INTO "configs" VALUES(1,'{"swarm_size": 80, "inertia_start": 0.7, "inertia_end": 0.1, "p1": 0.7, "p2": 0.1, "decoder": "pfgt", "delta": 0.25}');
INSERT INTO "configs" VALUES(2,'{"swarm_size": 80, "inertia_start": 0.7, "inertia_end": 0.1, "p1": 0.7, "p2": 0.1, "decoder": "pfgt", "delta": 0.0}');
INSERT INTO "configs" VALUES(3,'{"swarm_size": 80, "inertia_start": 0.7, "inertia_end": 0.1, "p1": 0.7, "p2": 0.1, "decoder": "pfgt", "delta": 1.0}');
INSERT INTO "configs" VALUES(4,'{"swarm_size": 80, "inertia_start": 0.7, "inertia_end": 0.1, "p1": 0.7, "p2": 0.1, "decoder": "pfgt", "delta": 0.6358}');
INSERT INTO "configs" VALUES(5,'{"swarm_size": 80, "inertia_start": 0.7, "inertia_end": 0.1, "p1": 0.7, "p2": 0.1, "decoder": "pfgt", "delta": 0.7559}');
INSERT INTO "configs" VALUES(6,'{"swarm_size": 80, "inertia_start": 0.7, "inertia_end": 0.1, "p1": 0.7, "p2": 0.1, "decoder": "pfgt", "delta": 0.9668}');
INSERT INTO "configs" VALUES(7,'{"swarm_size": 80, "inertia_start": 0.7, "inertia_end": 0.1, "p1": 0.7, "p2": 0.1, "decoder": "pfgt", "delta": 0.3378}');
INSERT INTO "configs" VALUES(8,'{"swarm_size": 80, "inertia_start": 0.7, "inertia_end": 0.1, "p1": 0.7, "p2": 0.1, "decoder": "pfgt", "delta": 0.5892}');
INSERT INTO "configs" VALUES(9,'{"swarm_size": 80, "inertia_start": 0.7, "inertia_end": 0.1, "p1": 0.7, "p2": 0.1, "decoder": "pfgt", "delta": 0.4225}');
CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL);
INSERT INTO "facts" VALUES('kind','"study"');
INSERT INTO "facts" VALUES('name','"kept"');
INSERT INTO "facts" VALUES('uid','"c8862363e6db4f9cb134b084774b2227"');
INSERT INTO "facts" VALUES('created','1798191686.498994');
INSERT INTO "facts" VALUES('base','"/home/user/project"');
INSERT INTO "facts" VALUES('target','{"solver": "pso", "objective": ["makespan", "mean_agreement"], "reference_runs": 1, "evaluations": 200}');
INSERT INTO "facts" VALUES('folder','"/home/user/project/kept"');
INSERT INTO "facts" VALUES('resources','{}');
INSERT INTO "facts" VALUES('code','{}');
INSERT INTO "facts" VALUES('named_files','{}');
INSERT INTO "facts" VALUES('required_metrics','[]');
INSERT INTO "facts" VALUES('versions','{"python": "3.11.7", "shoptune": "0.1.0", "numpy": "2.4.6", "scipy": "1.17.1", "numba": "0.68.1", "optuna": "5.1.0", "ray": "2.61.0", "mlflow": "3.18.2"}');
INSERT INTO "facts" VALUES('first_version','5');
INSERT INTO "facts" VALUES('given_version','5');
INSERT INTO "facts" VALUES('corrected','false');
INSERT INTO "facts" VALUES('outdated','false');
INSERT INTO "facts" VALUES('objectives','[{"name": "cost", "sign": 1, "yardstick": {"aggregate": "mean", "limit": null, "penalty": 10.0, "normalised": true}}]');
INSERT INTO "facts" VALUES('reading','{}');
INSERT INTO "facts" VALUES('experiment','null');
INSERT INTO "facts" VALUES('warnings','[]');
INSERT INTO "facts" VALUES('workers','null');
INSERT INTO "facts" VALUES('settings','{"name": "kept", "instances": {"train": ["palacios-2015:3x3:1"], "test": ["palacios-2015:3x3:2"]}, "stages": ["taguchi", "search", "confirm", "ablation"], "confirm": {"finalists": 1, "seeds": 2}, "seed": 1, "parameters": {"swarm_size": {"value": 80}, "inertia_start": {"value": 0.7}, "inertia_end": {"value": 0.1}, "p1": {"value": 0.7}, "p2": {"value": 0.1}, "decoder": {"value": "pfgt"}, "delta": {"type": "float", "range": [0, 1], "levels": [0, 1], "default": 0.25, "when": "decoder == ''pfgt''"}}}');
INSERT INTO "facts" VALUES('resolved','{"stages": ["taguchi", "search", "confirm", "ablation"], "taguchi": {"statistic": "mean", "array": null}, "search": {"width": 12, "overlap": null, "asynchronous": false, "sampler": "portfolio", "sampler_options": {}, "capping": true}, "confirm": {"finalists": 1, "seeds": 2, "baseline": null}}');
INSERT INTO "facts" VALUES('training_instances','1');
INSERT INTO "facts" VALUES('defaults','{"swarm_size": 80, "inertia_start": 0.7, "inertia_end": 0.1, "p1": 0.7, "p2": 0.1, "decoder": "pfgt", "delta": 0.25}');
INSERT INTO "facts" VALUES('budgets','[{"runs": 14}]');
INSERT INTO "facts" VALUES('cost_meaning','"the distance from the goals, above 1 where an earlier one is missed"');
INSERT INTO "facts" VALUES('repeatable','true');
INSERT INTO "facts" VALUES('origin','null');
INSERT INTO "facts" VALUES('accepted','[]');
INSERT INTO "facts" VALUES('source','""');
INSERT INTO "facts" VALUES('changes','[]');
INSERT INTO "facts" VALUES('originals','null');
INSERT INTO "facts" VALUES('tracking_uri','null');
INSERT INTO "facts" VALUES('followed_until','0.0');
INSERT INTO "facts" VALUES('conclusion','null');
INSERT INTO "facts" VALUES('failure','null');
INSERT INTO "facts" VALUES('text','"name: kept\ntarget:\n  solver: pso\n  objective:\n  - makespan\n  - mean_agreement\n  evaluations: 200\n  reference_runs: 1\ninstances:\n  train:\n  - \"palacios-2015:3x3:1\"\n  test:\n  - \"palacios-2015:3x3:2\"\nparameters:\n  delta:\n    levels:\n    - 0\n    - 1\nstages:\n- taguchi\n- search\n- confirm\n- ablation\nbudget:\n  runs: 14\nconfirm:\n  seeds: 2\n  finalists: 1\n"');
INSERT INTO "facts" VALUES('progress','{"stage": "taguchi", "planned": 24, "best_so_far": ""}');
INSERT INTO "facts" VALUES('worker_time','null');
INSERT INTO "facts" VALUES('tuning_seconds','0.0');
CREATE TABLE instances (name TEXT PRIMARY KEY, digest TEXT NOT NULL, path TEXT, content TEXT);
INSERT INTO "instances" VALUES('palacios-2015:3x3:1','55fbf5c88eb54ba7de49b4527d428b92',NULL,'{
  "version": 1,
  "name": "palacios-2015:3x3:1",
  "processing": [[[596, 604, 612], [3, 3, 3], [324, 334, 344]], [[280, 327, 374], [270, 278, 286], [288, 299, 310]], [[61, 69, 77], [612, 616, 620], [217, 221, 225]]],
  "due": [[1035.1, 1082.15], [994.4, 1039.6], [996.6, 1041.9]]
}
');
INSERT INTO "instances" VALUES('palacios-2015:3x3:2','31d214e94238b5400dacae4e663bc2c1',NULL,'{
  "version": 1,
  "name": "palacios-2015:3x3:2",
  "processing": [[[619, 661, 703], [145, 149, 153], [162, 170, 178]], [[292, 312, 332], [536, 562, 588], [5, 5, 5]], [[24, 27, 30], [122, 134, 146], [711, 711, 711]]],
  "due": [[1078, 1127], [966.9, 1010.85], [959.2, 1002.8]]
}
');
CREATE TABLE leases (
    trial INTEGER PRIMARY KEY, worker TEXT, process TEXT, since REAL NOT NULL, until REAL NOT NULL
);
CREATE TABLE logs (
    run INTEGER PRIMARY KEY, call TEXT NOT NULL, stdout TEXT NOT NULL, stderr TEXT NOT NULL,
    warnings TEXT NOT NULL, files INTEGER NOT NULL
);
INSERT INTO "logs" VALUES(1,'shoptune solve palacios-2015:3x3:1 --objective makespan --solver pso --set reference_runs=1 --evaluations 200 --seed 654497078 --param swarm_size=80 --param inertia_start=0.7 --param inertia_end=0.1 --param p1=0.7 --param p2=0.1 --param decoder=pfgt --param delta=0.25','','','[]',0);
INSERT INTO "logs" VALUES(2,'shoptune solve palacios-2015:3x3:1 --objective mean_agreement --solver pso --set reference_runs=1 --evaluations 200 --seed 166256016 --param swarm_size=80 --param inertia_start=0.7 --param inertia_end=0.1 --param p1=0.7 --param p2=0.1 --param decoder=pfgt --param delta=0.25','','','[]',0);
INSERT INTO "logs" VALUES(3,'shoptune solve palacios-2015:3x3:2 --objective makespan --solver pso --set reference_runs=1 --evaluations 200 --seed 654497078 --param swarm_size=80 --param inertia_start=0.7 --param inertia_end=0.1 --param p1=0.7 --param p2=0.1 --param decoder=pfgt --param delta=0.25','','','[]',0);
INSERT INTO "logs" VALUES(4,'shoptune solve palacios-2015:3x3:2 --objective mean_agreement --solver pso --set reference_runs=1 --evaluations 200 --seed 166256016 --param swarm_size=80 --param inertia_start=0.7 --param inertia_end=0.1 --param p1=0.7 --param p2=0.1 --param decoder=pfgt --param delta=0.25','','','[]',0);
INSERT INTO "logs" VALUES(5,'shoptune solve palacios-2015:3x3:1 --objective makespan,mean_agreement --solver pso --set ''rule="lexicographic"'' --set ''goals=[1001.5, 0.9939058048433047]'' --set reference_runs=1 --evaluations 200 --seed 1865426456 --param swarm_size=80 --param inertia_start=0.7 --param inertia_end=0.1 --param p1=0.7 --param p2=0.1 --param decoder=pfgt --param delta=0.0','','','[]',0);
INSERT INTO "logs" VALUES(6,'shoptune solve palacios-2015:3x3:1 --objective makespan,mean_agreement --solver pso --set ''rule="lexicographic"'' --set ''goals=[1001.5, 0.9939058048433047]'' --set reference_runs=1 --evaluations 200 --seed 1865426456 --param swarm_size=80 --param inertia_start=0.7 --param inertia_end=0.1 --param p1=0.7 --param p2=0.1 --param decoder=pfgt --param delta=1.0','','','[]',0);
INSERT INTO "logs" VALUES(7,'shoptune solve palacios-2015:3x3:1 --objective makespan,mean_agreement --solver pso --set ''rule="lexicographic"'' --set ''goals=[1001.5, 0.9939058048433047]'' --set reference_runs=1 --evaluations 200 --seed 953186699 --param swarm_size=80 --param inertia_start=0.7 --param inertia_end=0.1 --param p1=0.7 --param p2=0.1 --param decoder=pfgt --param delta=0.0','','','[]',0);
INSERT INTO "logs" VALUES(8,'shoptune solve palacios-2015:3x3:1 --objective makespan,mean_agreement --solver pso --set ''rule="lexicographic"'' --set ''goals=[1001.5, 0.9939058048433047]'' --set reference_runs=1 --evaluations 200 --seed 953186699 --param swarm_size=80 --param inertia_start=0.7 --param inertia_end=0.1 --param p1=0.7 --param p2=0.1 --param decoder=pfgt --param delta=1.0','','','[]',0);
CREATE TABLE lost (id INTEGER PRIMARY KEY, trial INTEGER NOT NULL,
    status TEXT NOT NULL, cost REAL, metrics TEXT NOT NULL, curves TEXT NOT NULL, error TEXT,
    seconds REAL NOT NULL, started REAL NOT NULL, node TEXT NOT NULL
);
CREATE TABLE outcomes (id INTEGER PRIMARY KEY, trial INTEGER NOT NULL UNIQUE,
    status TEXT NOT NULL, cost REAL, metrics TEXT NOT NULL, curves TEXT NOT NULL, error TEXT,
    seconds REAL NOT NULL, started REAL NOT NULL, node TEXT NOT NULL
);
INSERT INTO "outcomes" VALUES(1,1,'ok',1001.5,'{"makespan": 1001.5, "mean_completion": 709.5, "weighted_completion": 957.8333333333334, "mean_tardiness": 6.099999999999994, "weighted_tardiness": 6.099999999999994, "earliness_tardiness": 189.19999999999987, "min_agreement": 0.7967750081459768, "mean_agreement": 0.9322583360486588, "modal_makespan": 1000.0, "spread": 74.0, "wide_spread": 74.0, "evaluations": 200}','{"best_makespan": [[1, 1014.5], [3, 1001.5], [200, 1001.5]]}',NULL,3.14847730005567427724e-02,1.79819169234159421922e+09,'');
INSERT INTO "outcomes" VALUES(2,2,'ok',6.09419515669529232582e-03,'{"makespan": 1004.5, "mean_completion": 677.1666666666666, "weighted_completion": 971.8333333333334, "mean_tardiness": 6.958333333333343, "weighted_tardiness": 6.958333333333343, "earliness_tardiness": 152.34999999999997, "min_agreement": 0.9817174145299141, "mean_agreement": 0.9939058048433047, "modal_makespan": 1003.0, "spread": 74.0, "wide_spread": 74.0, "evaluations": 200}','{"best_mean_agreement": [[1, 0.3333333333333333], [3, 0.9322583360486588], [7, 0.9939058048433047], [200, 0.9939058048433047]]}',NULL,3.29395959997782483696e-02,1.79819169237314033507e+09,'');
INSERT INTO "outcomes" VALUES(3,3,'ok',1000.0,'{"makespan": 1000.0, "mean_completion": 847.3611111111111, "weighted_completion": 988.4166666666666, "mean_tardiness": 24.724999999999994, "weighted_tardiness": 24.724999999999994, "earliness_tardiness": 187.2, "min_agreement": 0.32560135996600065, "mean_agreement": 0.6409333757860296, "modal_makespan": 1000.0, "spread": 65.0, "wide_spread": 65.0, "evaluations": 200}','{"best_makespan": [[1, 1170.0], [2, 1007.25], [3, 1000.0], [200, 1000.0]]}',NULL,2.39446489995316369459e-02,1.79819169240691828729e+09,'');
INSERT INTO "outcomes" VALUES(4,4,'ok',0.0,'{"makespan": 1000.0, "mean_completion": 523.25, "weighted_completion": 930.75, "mean_tardiness": 0.0, "weighted_tardiness": 0.0, "earliness_tardiness": 211.85000000000002, "min_agreement": 1.0, "mean_agreement": 1.0, "modal_makespan": 1000.0, "spread": 65.0, "wide_spread": 65.0, "evaluations": 200}','{"best_mean_agreement": [[1, 0.6936820823728563], [7, 1.0], [200, 1.0]]}',NULL,2.38063900005727191455e-02,1.79819169243091869355e+09,'');
INSERT INTO "outcomes" VALUES(5,5,'ok',6.20254640774182686158e-02,'{"makespan": 1001.5, "mean_completion": 709.5, "weighted_completion": 957.8333333333334, "mean_tardiness": 6.099999999999994, "weighted_tardiness": 6.099999999999994, "earliness_tardiness": 189.19999999999987, "min_agreement": 0.7967750081459768, "mean_agreement": 0.9322583360486588, "modal_makespan": 1000.0, "spread": 74.0, "wide_spread": 74.0, "goal_distance": 0.06202546407741827, "evaluations": 200}','{"best_makespan": [[1, 1228.0], [2, 1014.5], [6, 1001.5], [200, 1001.5]], "best_mean_agreement": [[1, 0.0], [2, 0.8781177664511572], [6, 0.9322583360486588], [200, 0.9322583360486588]], "front_makespan": [[0, 1001.5]], "front_mean_agreement": [[0, 0.9322583360486588]]}',NULL,3.86344659991664229892e-02,1.79819169245700049403e+09,'');
INSERT INTO "outcomes" VALUES(6,6,'ok',6.20254640774182686158e-02,'{"makespan": 1001.5, "mean_completion": 709.5, "weighted_completion": 957.8333333333334, "mean_tardiness": 6.099999999999994, "weighted_tardiness": 6.099999999999994, "earliness_tardiness": 189.19999999999987, "min_agreement": 0.7967750081459768, "mean_agreement": 0.9322583360486588, "modal_makespan": 1000.0, "spread": 74.0, "wide_spread": 74.0, "goal_distance": 0.06202546407741827, "evaluations": 200}','{"best_makespan": [[1, 1616.0], [2, 1289.0], [5, 1268.0], [7, 1001.5], [200, 1001.5]], "best_mean_agreement": [[1, 0.3333333333333333], [2, 0.6666666666666666], [5, 0.3333333333333333], [7, 0.9322583360486588], [200, 0.9322583360486588]], "front_makespan": [[0, 1001.5], [1, 1004.5]], "front_mean_agreement": [[0, 0.9322583360486588], [1, 0.9939058048433047]]}',NULL,2.68117659998097224161e-02,1.79819169249568271639e+09,'');
INSERT INTO "outcomes" VALUES(7,7,'ok',6.20254640774182686158e-02,'{"makespan": 1001.5, "mean_completion": 709.5, "weighted_completion": 957.8333333333334, "mean_tardiness": 6.099999999999994, "weighted_tardiness": 6.099999999999994, "earliness_tardiness": 189.19999999999987, "min_agreement": 0.7967750081459768, "mean_agreement": 0.9322583360486588, "modal_makespan": 1000.0, "spread": 74.0, "wide_spread": 74.0, "goal_distance": 0.06202546407741827, "evaluations": 200}','{"best_makespan": [[1, 1014.5], [5, 1001.5], [200, 1001.5]], "best_mean_agreement": [[1, 0.8781177664511572], [5, 0.9322583360486588], [200, 0.9322583360486588]], "front_makespan": [[0, 1001.5]], "front_mean_agreement": [[0, 0.9322583360486588]]}',NULL,4.55454220000319764949e-02,1.79819169252320861822e+09,'');
INSERT INTO "outcomes" VALUES(8,8,'ok',6.20254640774182686158e-02,'{"makespan": 1001.5, "mean_completion": 709.5, "weighted_completion": 957.8333333333334, "mean_tardiness": 6.099999999999994, "weighted_tardiness": 6.099999999999994, "earliness_tardiness": 189.19999999999987, "min_agreement": 0.7967750081459768, "mean_agreement": 0.9322583360486588, "modal_makespan": 1000.0, "spread": 74.0, "wide_spread": 74.0, "goal_distance": 0.06202546407741827, "evaluations": 200}','{"best_makespan": [[1, 1564.0], [2, 1546.0], [3, 1414.0], [5, 1290.0], [7, 1244.5], [13, 1001.5], [200, 1001.5]], "best_mean_agreement": [[1, 0.2688009008876971], [2, 0.6666666666666666], [3, 0.3333333333333333], [5, 0.3333333333333333], [7, 0.6666666666666666], [13, 0.9322583360486588], [200, 0.9322583360486588]], "front_makespan": [[0, 1001.5]], "front_mean_agreement": [[0, 0.9322583360486588]]}',NULL,3.48194549997060676105e-02,1.79819169256880903246e+09,'');
CREATE TABLE steps (number INTEGER PRIMARY KEY, stage TEXT NOT NULL, findings TEXT NOT NULL);
INSERT INTO "steps" VALUES(0,'references','{"palacios-2015:3x3:1": {"goals": [1001.5, 0.9939058048433047]}, "palacios-2015:3x3:2": {"goals": [1000.0, 1.0]}}');
INSERT INTO "steps" VALUES(1,'taguchi','{"anova": [{"source": "delta", "df": 1, "ss": 0.0, "f": null, "p": null, "share": 0.0}, {"source": "residual", "df": 0, "ss": 0.0, "f": null, "p": null, "share": 0.0}], "ranking": [2, 3], "array": "full factorial", "balanced": true, "rows": [[0], [1]], "responses": [0.06202546407741827, 0.06202546407741827], "blocks": 2, "statistic": "mean", "grand_mean": 0.06202546407741827, "effects": {"delta": {"0": 0.06202546407741827, "1": 0.06202546407741827}}, "levels": {"delta": "0"}, "predicted": 0.06202546407741827, "confirmed": 0.06202546407741827, "overruled": false, "asked_for": "mean", "confounded": []}');
CREATE TABLE trials (
    id INTEGER PRIMARY KEY, step INTEGER NOT NULL, batch INTEGER NOT NULL, stage TEXT NOT NULL,
    config INTEGER NOT NULL, instance TEXT NOT NULL, seed INTEGER NOT NULL, context TEXT NOT NULL
);
INSERT INTO "trials" VALUES(1,0,1,'references',1,'palacios-2015:3x3:1',654497078,'{"objective": ["makespan"], "rule": null, "score": null, "reference_front": null}');
INSERT INTO "trials" VALUES(2,0,1,'references',1,'palacios-2015:3x3:1',166256016,'{"objective": ["mean_agreement"], "rule": null, "score": null, "reference_front": null}');
INSERT INTO "trials" VALUES(3,0,1,'references',1,'palacios-2015:3x3:2',654497078,'{"objective": ["makespan"], "rule": null, "score": null, "reference_front": null}');
INSERT INTO "trials" VALUES(4,0,1,'references',1,'palacios-2015:3x3:2',166256016,'{"objective": ["mean_agreement"], "rule": null, "score": null, "reference_front": null}');
INSERT INTO "trials" VALUES(5,1,5,'taguchi',2,'palacios-2015:3x3:1',1865426456,'{"goals": [1001.5, 0.9939058048433047]}');
INSERT INTO "trials" VALUES(6,1,5,'taguchi',3,'palacios-2015:3x3:1',1865426456,'{"goals": [1001.5, 0.9939058048433047]}');
INSERT INTO "trials" VALUES(7,1,5,'taguchi',2,'palacios-2015:3x3:1',953186699,'{"goals": [1001.5, 0.9939058048433047]}');
INSERT INTO "trials" VALUES(8,1,5,'taguchi',3,'palacios-2015:3x3:1',953186699,'{"goals": [1001.5, 0.9939058048433047]}');
INSERT INTO "trials" VALUES(9,2,9,'search',2,'palacios-2015:3x3:1',401372796,'{"goals": [1001.5, 0.9939058048433047]}');
INSERT INTO "trials" VALUES(10,2,9,'search',3,'palacios-2015:3x3:1',401372796,'{"goals": [1001.5, 0.9939058048433047]}');
INSERT INTO "trials" VALUES(11,2,9,'search',1,'palacios-2015:3x3:1',401372796,'{"goals": [1001.5, 0.9939058048433047]}');
INSERT INTO "trials" VALUES(12,2,9,'search',4,'palacios-2015:3x3:1',401372796,'{"goals": [1001.5, 0.9939058048433047]}');
INSERT INTO "trials" VALUES(13,2,9,'search',5,'palacios-2015:3x3:1',401372796,'{"goals": [1001.5, 0.9939058048433047]}');
INSERT INTO "trials" VALUES(14,2,9,'search',6,'palacios-2015:3x3:1',401372796,'{"goals": [1001.5, 0.9939058048433047]}');
INSERT INTO "trials" VALUES(15,2,9,'search',7,'palacios-2015:3x3:1',401372796,'{"goals": [1001.5, 0.9939058048433047]}');
INSERT INTO "trials" VALUES(16,2,9,'search',8,'palacios-2015:3x3:1',401372796,'{"goals": [1001.5, 0.9939058048433047]}');
INSERT INTO "trials" VALUES(17,2,9,'search',9,'palacios-2015:3x3:1',401372796,'{"goals": [1001.5, 0.9939058048433047]}');
CREATE VIEW runs AS
    SELECT outcomes.*, step, stage, config, instance, seed, context
    FROM outcomes JOIN trials ON trials.id = outcomes.trial;
COMMIT;
